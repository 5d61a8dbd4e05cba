package dump

import (
	"bytes"
	"errors"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
	"github.com/cofferfs/coffer/weave"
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

func TestUnknownFieldsAreRefused(t *testing.T) {
	for text, ok := range map[string]bool{
		`{"key" : "a\":\\", "Value":"\"x\":"}`: true, `{"k\u0065y":""}`: true, `{}`: true,
		`{"key":"\\","vaule":""}`: false, `{"":1}`: false, `{"key":"a", "x" :null}`: false, `{"key":"a"} {}`: false,
	} {
		if _, err := parse([]byte(text)); (err == nil) != ok {
			t.Errorf("%s gives %v", text, err)
		}
	}
}

// filled returns a coffer in which fill has made the object "o".
func filled(t testing.TB, fill func(*coffer.Object) error) *coffer.DB {
	t.Helper()
	db, err := coffer.OpenMemory(nil)
	if err == nil {
		t.Cleanup(func() { db.Close() })
		err = db.Update(func(tx *coffer.Tx) error {
			o, err := tx.Create("o", &coffer.ObjectOptions{Hashed: true})
			if err != nil {
				return err
			}
			return fill(o)
		})
	}
	if err != nil {
		t.Fatal(err)
	}
	return db
}

func dumpOf(t testing.TB, db *coffer.DB) []byte {
	t.Helper()
	var out bytes.Buffer
	if err := db.View(func(tx *coffer.Tx) error {
		o, err := tx.Object("o")
		if err != nil {
			return err
		}
		return Write(t.Context(), &out, o)
	}); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

// Each of these would pass maxLine as one escaped string.
func TestWhatIsDumpedLoads(t *testing.T) {
	testkit.SkipIfShort(t)
	long := bytes.Repeat([]byte{1}, maxLine/6+1)
	holed := append(make([]byte, 2*chunkSize), 'x')
	for name, fill := range map[string]func(*coffer.Object) error{
		"attribute": func(o *coffer.Object) error { return errors.Join(o.SetAttr("a", long), o.SetAttr("b", holed)) },
		"stack":     func(o *coffer.Object) error { return errors.Join(o.Push(long), o.Push([]byte("top"))) },
		"key":       func(o *coffer.Object) error { return o.Put(long, []byte("v")) },
		"note": func(o *coffer.Object) error {
			_, err := o.History().Add([]byte("a\n"), &coffer.ChangeOptions{Author: string(long), Message: string(long)})
			return err
		},
	} {
		t.Run(name, func(t *testing.T) {
			lines := dumpOf(t, filled(t, fill))
			again := dumpOf(t, filled(t, func(o *coffer.Object) error { return Load(t.Context(), o, bytes.NewReader(lines)) }))
			if len(lines) < len(long) || !bytes.Equal(again, lines) {
				t.Errorf("a dump of %d bytes came back as another of %d", len(lines), len(again))
			}
		})
	}
}

func TestAValueNeedsAllItsParts(t *testing.T) {
	const start = `{"type":"push","size":3}` + "\n" + `{"type":"part","value":"ab"}` + "\n"
	for _, rest := range []string{
		"", `{"key":"k","value":"c"}`, `{"type":"part","offset":1,"value":"c"}`, `{"type":"part","offset":2,"value":"cd"}`,
		`{"type":"part","path":"other","offset":2,"value":"c"}`,
	} {
		filled(t, func(o *coffer.Object) error {
			if err := Load(t.Context(), o, strings.NewReader(start+rest)); !errors.Is(err, errValueUnfinished) {
				t.Errorf("%s gives %v", rest, err)
			}
			return nil
		})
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
		`{"type":"attr","key":"a","size":3}
{"type":"part","value":"ab"}
{"type":"part","offset":2,"value":"c"}`,
		`{"type":"object","kind":"fifo"}`,
		`{"type":"link","path":"loop","target":"."}`,
	} {
		f.Add([]byte(lines))
	}
	f.Add(dumpOf(f, filled(f, func(o *coffer.Object) error {
		_, first := o.History().Add([]byte("a\n"), &coffer.ChangeOptions{Message: "m"})
		_, second := o.History().Add([]byte("b\n"), nil)
		return errors.Join(first, second, o.History().SetView("v", weave.SetOf(1)))
	})))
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
