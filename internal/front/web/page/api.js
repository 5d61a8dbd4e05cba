// The server's answers. Names, keys and values are percent-encoded, and times
// are milliseconds. The Go types of the same names say more.

import { href } from "./address.js";

/**
 * @typedef {{ref: string, name?: string, time: number, subject?: string}} SnapshotInfo
 * @typedef {{name: string, snapshots: number, recent: SnapshotInfo[], at?: string, unsaved: boolean}} CofferInfo
 *
 * @typedef {{ref: string, gap?: boolean}} Edge
 * @typedef {SnapshotInfo & {added?: number, parents?: Edge[]}} Stop
 * @typedef {{stops: Stop[], descent: boolean, refs: {from?: string, to?: string}}} Timeline
 * @typedef {{message?: string[], author: string, host: string, new: number, changed: number, removed: number}} SnapshotDetails
 *
 * @typedef {{name: string, kind: string, time: number, size: number, target?: string, children?: number,
 *   keys?: number, items?: number, members?: number, stack?: number, changes?: number}} Summary
 * @typedef {Summary & {permissions: number, uid: number, gid: number, links: number, hashed: boolean,
 *   attrs: number, firstAttrs?: Row[], isText: boolean, leadsTo?: string}} ObjectInfo
 *
 * @typedef {{mark: string, object?: Summary, key?: string, keyCut?: boolean, value?: string, size?: number,
 *   item?: string, name: string, error?: string}} Row
 * @typedef {{rows: Row[], next: string, scanned: number}} Listing
 * @typedef {{key?: string, keyCut?: boolean, size: number, picture?: boolean, encoding?: string, lines?: string[], hex?: string, cut?: boolean}} PreviewInfo
 *
 * @typedef {{path: string, was?: string, aspects: string[], before?: Summary, after?: Summary, within?: number}} Difference
 * @typedef {{rows: Difference[], total: number}} Differences
 * @typedef {{facet: string, before?: Row, after?: Row}} KeyDifference
 * @typedef {{rows: KeyDifference[], more: boolean}} KeyDifferences
 * @typedef {{lines?: string[], note?: string}} Patch
 * @typedef {SnapshotInfo & Differences & {author: string, from: string, path: string, key?: KeyDifference}} Version
 * @typedef {{rows: Version[], more: boolean}} Versions
 *
 * @typedef {{name: string, size: number, objects: number, isDir?: boolean, parts?: Area[], gone?: boolean, past?: number}} Area
 * @typedef {{top: Area, unreadable: number, fileSize: number, freeBytes: number}} SpaceMap
 * @typedef {SnapshotInfo & {added: number, alone: number, withOlder: number}} SnapshotShare
 * @typedef {{top: Area, current: number, snapshots: SnapshotShare[], fileSize: number, freeBytes: number, problem?: string}} StoredMap
 *
 * @typedef {{path: string, kind: string, first?: number, last?: number, current?: boolean, key?: string, line?: number,
 *   binary?: boolean, text?: string[]}} Match
 * @typedef {{rows: Match[], stopped?: "time" | "count", problems?: string[]}} Matches
 *
 * @typedef {{number: number, message: string, author: string, time: number}} ChangeInfo
 * @typedef {{changes: ChangeInfo[], current: string, all: string, views?: {name: string, set: string}[],
 *   unrecorded: boolean, ofSnapshots: boolean}} HistoryInfo
 * @typedef {{c: number, t: string}} BlamedLine
 * @typedef {{start: number, added: number, removed: number, gone?: BlamedLine[]}} EditInfo
 * @typedef {{start: number, end: number, changes: string, missing: string}} ConflictInfo
 * @typedef {{set: string, total: number, start: number, pageSize: number, lines: BlamedLine[], edits: EditInfo[],
 *   conflicts: ConflictInfo[]}} ViewInfo
 *
 * @typedef {{coffer: CofferInfo, object: ObjectInfo, list: Listing, preview: PreviewInfo, diff: Differences,
 *   patch: Patch, space: SpaceMap, history: HistoryInfo, view: ViewInfo,
 *   keys: KeyDifferences, timeline: Timeline, snapshot: SnapshotDetails, versions: Versions, stored: StoredMap, search: Matches}} Answers
 */

/**
 * What a view is drawn from. The signal is aborted when the page moves on.
 * @typedef {import("./address.js").Address & {coffer: CofferInfo, signal: AbortSignal}} Context
 */

/** The rows of a full page of a listing or of differences. */
export const pageRows = 100;

/**
 * @template {keyof Answers} Question
 * @param {Question} question
 * @param {string} path
 * @param {import("./address.js").Parameters} parameters
 * @param {AbortSignal} signal
 * @returns {Promise<Answers[Question]>}
 */
export async function ask(question, path, parameters, signal) {
  const response = await fetch(href(`api/${question}`, path, parameters), { signal }).catch(() => {
    throw new Error("The server does not answer. Is 'coffer serve' still running?");
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}
