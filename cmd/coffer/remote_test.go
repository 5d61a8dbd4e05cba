package main

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"testing"

	"github.com/johannesboyne/gofakes3"
	"github.com/johannesboyne/gofakes3/backend/s3mem"
	"github.com/rogpeppe/go-internal/testscript"
)

const remoteScript = `
exec coffer pack tree a.cff
exec coffer put a.cff/phones home 555

# Reading commands take a URL.
exec coffer cat $WEB/a.cff@1/docs/x.txt
cmp stdout tree/docs/x.txt
exec coffer cat $WEB/a.cff@latest~0/docs/x.txt $WEB/a.cff@2999-01-01T08:00/docs/x.txt $WEB/a.cff@2999-01-01T08%3A00+01:00/docs/x.txt
exec coffer ls -R $WEB/a.cff
stdout docs/x.txt
exec coffer get $WEB/a.cff/phones home
stdout ^555$
exec coffer diff $WEB/a.cff@1/docs tree/docs
! stdout .
exec coffer check $WEB/a.cff
exec coffer info $WEB/a.cff
stdout 'snapshots: +1'
exec coffer unpack $WEB/a.cff@1 out
cmp out/docs/x.txt tree/docs/x.txt
status 1 coffer cat $WEB/absent.cff/x?token=hunter2
stderr '/absent.cff: the server answered 404'
! stderr hunter2
exec coffer info $WEB/a.cff?token=hunter2
! stdout hunter2
exec coffer check $WEB/a.cff?token=hunter2
! stdout hunter2
status 1 coffer info $WEB/a.cff/docs?token=hunter2
! stderr hunter2

# Writing commands say what to do instead.
status 1 coffer put $WEB/a.cff/phones work 556
stderr 'on a server is read-only; change a local copy'
status 1 coffer compact $WEB/a.cff
stderr 'on a server is read-only'
status 1 coffer pack tree s3://bucket/b.cff
stderr 'on a server is read-only'

# Publish, replace and fetch.
exec coffer cp a.cff s3://bucket/a.cff
exec coffer put a.cff/phones home 777
exec coffer get s3://bucket/a.cff/phones home
stdout ^555$
exec coffer cp a.cff s3://bucket/
exec coffer cp s3://bucket/a.cff s3://bucket/dir/backup
exec coffer cat s3://bucket/dir/backup@1/docs/x.txt
cmp stdout tree/docs/x.txt
exec coffer cp s3://bucket/dir/backup local.cff
exec coffer get local.cff/phones home
stdout ^777$
exec coffer cat local.cff@1/docs/x.txt
cmp stdout tree/docs/x.txt
[linux] exec stat -c %a local.cff
[linux] stdout ^600$

# A stale copy replaces no newer snapshot, but what was deleted on purpose may go.
exec coffer pack tree a.cff
exec coffer cp a.cff s3://bucket/a.cff
! stderr .
status 1 coffer cp local.cff s3://bucket/a.cff
stderr 'it has snapshot 2, which local.cff never had'
exec coffer snapshot create local.cff
exec coffer snapshot create local.cff
exec coffer snapshot create local.cff
status 1 coffer cp local.cff s3://bucket/a.cff
exec coffer snapshot delete a.cff 3
exec coffer cp a.cff s3://bucket/a.cff
! stderr .
exec coffer cp --overwrite local.cff s3://bucket/a.cff
! stderr .

# Without snapshots to go by, it is a warning.
exec coffer cp local.cff other.cff
exec coffer put local.cff/ours k v
exec coffer put other.cff/theirs k v
exec coffer cp local.cff s3://bucket/a.cff
! stderr .
exec coffer cp other.cff s3://bucket/a.cff
stderr 'warning: .* it has a state of "ours"'
exec coffer pack tree rebuilt.cff
exec coffer cp rebuilt.cff s3://bucket/a.cff
stderr 'warning: .* it has snapshot 1'

-- tree/docs/x.txt --
hello
`

func TestRemoteCommands(t *testing.T) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, "remote.txtar"), []byte(remoteScript), 0o666); err != nil {
		t.Fatal(err)
	}
	testscript.Run(t, testscript.Params{
		Dir:  dir,
		Cmds: map[string]func(*testscript.TestScript, bool, []string){"status": wantStatus},
		Setup: func(env *testscript.Env) error {
			backend := s3mem.New()
			web, store := httptest.NewServer(http.FileServer(http.Dir(env.WorkDir))), httptest.NewServer(gofakes3.New(backend).Server())
			env.Defer(web.Close)
			env.Defer(store.Close)
			env.Vars = append(env.Vars, "WEB="+web.URL, "AWS_ENDPOINT_URL="+store.URL, "AWS_ACCESS_KEY_ID=id", "AWS_SECRET_ACCESS_KEY=key",
				"COFFER_NAMES="+filepath.Join(env.WorkDir, "names.cff"), "GORACE=atexit_sleep_ms=0")
			return backend.CreateBucket("bucket")
		},
	})
}
