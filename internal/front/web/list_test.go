package web

import (
	"fmt"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/cofferfs/coffer"
	"github.com/cofferfs/coffer/internal/testkit"
)

// allPages follows a listing to its end.
func allPages(s *site, address string) (rows []row) {
	for after := ""; ; {
		page := ask[listing](s, address+"&after="+after)
		if rows, after = append(rows, page.Rows...), page.Next; after == "" {
			return rows
		}
		if len(page.Rows) > pageRows {
			s.Fatalf("%s: a page of %d rows", address, len(page.Rows))
		}
	}
}

func TestListingsMatchAModel(t *testing.T) {
	names := []string{"k", "k1", "\xff", "\xffA", "Étude", "z z"}
	for i := range 3*pageRows - len(names) {
		names = append(names, fmt.Sprintf("%c%03d", "kK"[i%2], i))
	}
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for _, path := range []string{"sorted", "hashed"} {
			o := testkit.Got(tx.Create(path, &coffer.ObjectOptions{Hashed: path == "hashed"}))
			for _, name := range names {
				write(tx, path+"/"+name, "")
				testkit.Check(o.Put([]byte(name), nil))
				testkit.Got(o.InsertItem([]byte(name), 7777))
				testkit.Got(o.AddMember([]byte(name), 7777))
				testkit.Check(o.Push([]byte(name)))
			}
		}
	})
	for search, matches := range map[string]func(string) bool{
		"":                    func(string) bool { return true },
		"&match=prefix":       func(string) bool { return true },
		"&match=prefix&q=k":   func(name string) bool { return name[0] == 'k' },
		"&match=prefix&q=k1":  func(name string) bool { return strings.HasPrefix(name, "k1") },
		"&match=prefix&q=%FF": func(name string) bool { return name[0] == 0xFF },
		"&match=prefix&q=k/1": func(string) bool { return false },
		"&match=prefix&q=.":   func(string) bool { return false },
		"&q=K":                func(name string) bool { return name[0]|0x20 == 'k' },
		"&q=%C3%A9T":          func(name string) bool { return name == "Étude" },
		"&q=%FFa":             func(name string) bool { return name == "\xffA" },
		"&q=%FE":              func(string) bool { return false },
	} {
		for _, path := range []string{"sorted", "hashed"} {
			for _, facet := range []string{"children", "keys", "items", "members", "stack"} {
				address := "list/" + path + "?facet=" + facet + search
				var got []string
				for _, r := range allPages(s, address) {
					got = append(got, testkit.Got(url.PathUnescape(r.Key+r.Value)))
				}
				want := slices.DeleteFunc(slices.Clone(names), func(name string) bool { return !matches(name) })
				if facet == "stack" {
					slices.Reverse(want)
				} else if slices.Sort(want); path == "hashed" && facet != "children" {
					slices.Sort(got)
				}
				if !slices.Equal(got, want) {
					t.Errorf("%s:\ngot  %q\nwant %q", address, got, want)
				}
			}
		}
	}
}

func TestASearchThatRunsOutOfTimeGoesOn(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for i := range 1000 {
			write(tx, fmt.Sprint(i), "")
			testkit.Check(testkit.Got(tx.Root()).Put(fmt.Append(nil, i), nil))
		}
	})
	tx := testkit.Got(s.writer.Begin(false))
	defer tx.Rollback() //nolint:errcheck // it only reads
	root := testkit.Got(tx.Root())
	for _, scan := range []func(*listing) error{
		func(l *listing) error { return l.children(root) },
		func(l *listing) error { return l.entries(root.Cursor(), false, true) },
	} {
		found, requests := 0, 0
		for after := ""; requests == 0 || after != ""; requests++ {
			l := listing{search: []byte("99"), after: after} // whose deadline has passed
			testkit.Check(scan(&l))
			found, after = found+len(l.Rows), testkit.Got(decodeMark(l.Next))
		}
		same(t, []any{found, requests >= 5}, "[19 true]")
	}
}

func TestAListingGoesOnAfterItsPlaceIsDeleted(t *testing.T) {
	s := newSite(t, Options{}, func(tx *coffer.Tx) {
		for i := range 2 * pageRows {
			testkit.Check(testkit.Got(tx.Root()).Put(fmt.Appendf(nil, "%03d", i), nil))
			testkit.Check(testkit.Got(tx.Root()).PushItem(uint64(i)))
		}
	})
	keys, stack := ask[listing](s, "list/?facet=keys"), ask[listing](s, "list/?facet=stack")
	s.update(func(tx *coffer.Tx) {
		testkit.Check(testkit.Got(tx.Root()).Delete([]byte("099")))
		for range pageRows + 10 {
			testkit.Got(testkit.Got(tx.Root()).PopItem())
		}
	})
	same(t, ask[listing](s, "list/?facet=keys&after="+keys.Next).Rows[0].Key, "100")
	same(t, ask[listing](s, "list/?facet=stack&after="+stack.Next).Rows[0].Item, "89")
}
