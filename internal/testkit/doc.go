// Package testkit holds the helpers that the tests of every package share: assertions,
// seeded data, the length of a campaign, and skipping a test that lacks a program or real data.
//
// It imports nothing of this module, so that any test can import it. Only tests do.
package testkit
