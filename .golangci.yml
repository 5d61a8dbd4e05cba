version: "2"
linters:
  default: standard
  enable:
    - bodyclose
    - copyloopvar
    - depguard
    - errorlint
    - nolintlint
    - revive
    - unconvert
    - wastedassign
  settings:
    # Imports point down; the doc.go of each folder of internal/ describes its layer.
    # Tests may import anything. Lax mode lets the longer of two matches decide.
    depguard:
      rules:
        only-for-tests:
          files: ["$all", "!$test", "!${config-path}/internal/proof/**"]
          deny:
            - {pkg: github.com/cofferfs/coffer/internal/testkit, desc: only tests import it}
            - {pkg: github.com/cofferfs/coffer/internal/proof, desc: only tests import it}
            - {pkg: github.com/cofferfs/coffer/internal/engine/storage/crash, desc: only tests import it}
        only-for-the-command:
          files: ["$all", "!$test", "!${config-path}/cmd/**", "!${config-path}/internal/front/**"]
          deny:
            - {pkg: github.com/cofferfs/coffer/internal/front, desc: only the command imports it}
        transfer:
          list-mode: lax
          files: ["${config-path}/internal/transfer/**", "!$test"]
          deny: &module [{pkg: github.com/cofferfs/coffer, desc: "imports point down; see internal/*/doc.go"}]
          allow:
            - github.com/cofferfs/coffer/internal/transfer
            - github.com/cofferfs/coffer$
            - github.com/cofferfs/coffer/weave
            - github.com/cofferfs/coffer/vfn
            - github.com/cofferfs/coffer/nufx
            - github.com/cofferfs/coffer/internal/engine
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        coffer:
          list-mode: lax
          files: ["${config-path}/*.go", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/internal/engine
            - github.com/cofferfs/coffer/weave
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        engine:
          list-mode: lax
          files: ["${config-path}/internal/engine/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/internal/engine
            - github.com/cofferfs/coffer/weave
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        weave:
          list-mode: lax
          files: ["${config-path}/weave/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/weave
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        vfn:
          list-mode: lax
          files: ["${config-path}/vfn/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/vfn
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        nufx:
          list-mode: lax
          files: ["${config-path}/nufx/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/nufx
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        text:
          list-mode: lax
          files: ["${config-path}/internal/text/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/internal/text
            - github.com/cofferfs/coffer/internal/sys
        sys:
          list-mode: lax
          files: ["${config-path}/internal/sys/**", "!$test"]
          deny: *module
          allow:
            - github.com/cofferfs/coffer/internal/sys
        alone:
          list-mode: lax
          files: ["${config-path}/internal/testkit/**", "${config-path}/internal/release/**", "!$test"]
          deny: *module
        # The order within the engine: each rule names those that may import its package.
        engine-salvage:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/salvage/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/salvage, desc: &order see the order in internal/engine/doc.go}]
        engine-rewrite:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/rewrite, desc: *order}]
        engine-check:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/check, desc: *order}]
        engine-merge:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/merge, desc: *order}]
        engine-changes:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/changes, desc: *order}]
        engine-search:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/search, desc: *order}]
        engine-usage:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/usage, desc: *order}]
        engine-timeline:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/timeline, desc: *order}]
        engine-schema:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/schema, desc: *order}]
        engine-content:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/content, desc: *order}]
        engine-store:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/store, desc: *order}]
        engine-patch:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store,patch}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/patch, desc: *order}]
        engine-hashmap:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store,patch,hashmap}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/hashmap, desc: *order}]
        engine-tree:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store,patch,hashmap,tree}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/tree, desc: *order}]
        engine-keyslot:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store,patch,hashmap,tree,keyslot}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/keyslot, desc: *order}]
        engine-pager:
          files: ["**/internal/engine/**", "!$test", "!**/internal/engine/{salvage,rewrite,check,merge,changes,search,usage,timeline,schema,content,store,patch,hashmap,tree,keyslot,pager}/**"]
          deny: [{pkg: github.com/cofferfs/coffer/internal/engine/pager, desc: *order}]
    revive:
      rules:
        - name: exported
        - name: package-comments
        - name: error-strings
        - name: indent-error-flow
        - name: receiver-naming
        - name: var-naming
  exclusions:
    presets:
      - std-error-handling
formatters:
  enable:
    - gofmt
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
