package dump

import (
	"bytes"
	"errors"
	"testing"

	"github.com/cofferfs/coffer"
)

func TestHalfCharactersAreRefused(t *testing.T) {
	for key, ok := range map[string]bool{
		`\ud83d\ude00`: true, `\\ud800`: true, `\ufffd\n`: true,
		`\ud800`: false, `\udcff\udcfe`: false, `\\\ud800x`: false, `\ud83d\ude00\ud83d\n`: false,
	} {
		if _, err := parse([]byte(`{"key":"` + key + `"}`)); (err == nil) != ok {
			t.Errorf("%s gives %v", key, err)
		}
	}
}

// FuzzLoad checks that whatever loads leaves a sound coffer, and nothing outside its object.
func FuzzLoad(f *testing.F) {
	for _, lines := range []string{
		`{"key":"a","value":"b"}` + "\r\n" + `{"type":"push","item":7}`,
		`{"type":"object","path":"d/f","kind":"file","mode":"0644","size":9,"mtime":1,"hashed":true}
{"type":"content","path":"d/f","offset":3,"value_base64":"/w=="}
{"type":"link","path":"g","target":"d/f"}
{"type":"attr","path":"g","key":"user.a","value":""}`,
		`{"type":"object","path":"l","kind":"symlink","target":".."}` + "\n" + `{"path":"l/out","key":"a","value":"b"}`,
		`{"key":"k","size":70000}` + "\n" + `{"type":"part","key":"k","offset":5,"value":"x"}`,
		`{"type":"member","key":"k","name":2,"item":"9"}` + "\n" + `{"type":"item","path":"../out","key":"k","item":1}`,
		`{"type":"object","kind":"fifo"}`,
		`{"type":"link","path":"loop","target":"."}`,
	} {
		f.Add([]byte(lines))
	}
	f.Fuzz(func(t *testing.T, lines []byte) {
		db, err := coffer.OpenMemory(nil)
		if err != nil {
			t.Fatal(err)
		}
		defer db.Close()
		err = db.Update(func(tx *coffer.Tx) error {
			top, err := tx.Create("top", nil)
			if err == nil {
				err = Load(t.Context(), top, bytes.NewReader(lines))
			}
			if err != nil {
				return err
			}
			root, err := tx.Object(".")
			if err != nil {
				t.Fatal(err)
			}
			if info, err := root.Info(); err != nil || info.Children != 1 || info.HasData() || info.Size+info.Attrs > 0 {
				t.Errorf("the root became %+v, %v", info, err)
			}
			return nil
		})
		if errors.Is(err, coffer.ErrDamaged) {
			t.Error(err)
		}
		if problems, err := db.Check(t.Context(), nil); err != nil || len(problems) > 0 {
			t.Errorf("check finds %v, %v", problems, err)
		}
	})
}
