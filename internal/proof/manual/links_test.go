package manual

import (
	"fmt"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	link        = regexp.MustCompile(`\]\(([^)\s]+)\)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.*)$`)
	punctuation = regexp.MustCompile(`[^\pL\pN _-]`)
)

// anchors returns the names that GitHub gives to a page's headings.
func anchors(text string) (names []string) {
	for _, match := range heading.FindAllStringSubmatch(fenced.ReplaceAllString(text, ""), -1) {
		names = append(names, strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-"))
	}
	return names
}

// follow returns the files that a page links to, and its links that lead nowhere.
func follow(texts map[string]string, page string) (targets, broken []string) {
	for _, match := range link.FindAllStringSubmatch(fenced.ReplaceAllString(texts[page], ""), -1) {
		if strings.Contains(match[1], "://") {
			continue
		}
		file, anchor, _ := strings.Cut(match[1], "#")
		target := page
		if file != "" {
			target = path.Join(path.Dir(page), file)
		}
		targets = append(targets, target)
		if _, err := os.Stat(path.Join(project, target)); err != nil || anchor != "" && !slices.Contains(anchors(texts[target]), anchor) {
			broken = append(broken, match[1])
		}
	}
	return targets, broken
}

func TestEveryLinkResolves(t *testing.T) {
	texts := pages(t)
	for page := range texts {
		if _, broken := follow(texts, page); broken != nil {
			t.Errorf("%s has links that lead nowhere: %v", page, broken)
		}
	}
}

func TestTheIndexHasEveryPage(t *testing.T) {
	const index = "docs/README.md"
	texts := pages(t)
	listed, _ := follow(texts, index)
	for page := range texts {
		if path.Base(page) != "README.md" && !slices.Contains(listed, page) {
			t.Errorf("%s does not list %s", index, page)
		}
	}
}

func TestABrokenLinkIsNoticed(t *testing.T) {
	text := "# A file's `name`\n```sh\n# comment\n```\n[a](#a-files-name) [b](#comment) [c](go.mod) [d](gone.md)"
	if _, broken := follow(map[string]string{"README.md": text}, "README.md"); fmt.Sprint(broken) != "[#comment gone.md]" {
		t.Errorf("broken: %v", broken)
	}
}
