package main

import (
	"fmt"
	"html"
	"os"
	"slices"
	"strings"
)

// A panel is one table, as the chart draws it.
type panel struct {
	title   string
	unit    func(float64) string
	results []result
}

// panels are the tables so far that compare Coffer with a peer.
var panels []panel

func addPanel(p panel) {
	isPeer := func(r result) bool { return !strings.HasPrefix(r.name, "coffer") }
	if len(p.results) > 1 && !isPeer(p.results[0]) && slices.ContainsFunc(p.results, isPeer) {
		panels = append(panels, p)
	}
}

// writeChart draws the panels as bars, in two columns.
func writeChart(path string) error {
	const width, labels, bars, row = 470, 170, 210, 20
	var body strings.Builder
	heights := [2]int{44, 44}
	for _, p := range panels {
		column := 0
		if heights[1] < heights[0] {
			column = 1
		}
		x, y := 16+column*width, heights[column]+row
		fmt.Fprintf(&body, `<text x="%d" y="%d" font-weight="600">%s</text>`+"\n", x, y, html.EscapeString(p.title))
		var longest float64
		for _, r := range p.results {
			longest = max(longest, r.median())
		}
		for _, r := range p.results {
			y += row
			length, color := max(bars*r.median()/longest, 1), "#b6bcc6"
			if strings.HasPrefix(r.name, "coffer") {
				color = "#c2691b"
			}
			fmt.Fprintf(&body, `<text x="%d" y="%d" text-anchor="end">%s</text>`, x+labels-8, y, html.EscapeString(r.name))
			fmt.Fprintf(&body, `<rect x="%d" y="%d" width="%.1f" height="13" fill="%s"/>`, x+labels, y-11, length, color)
			fmt.Fprintf(&body, `<text x="%.1f" y="%d">%s</text>`+"\n", float64(x+labels+6)+length, y, p.unit(r.median()))
		}
		heights[column] = y + row/2
	}
	return os.WriteFile(path, fmt.Appendf(nil, `<svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="12" fill="#1f2328">
<rect width="100%%" height="100%%" fill="#fff"/><text x="16" y="28" font-size="15" font-weight="600">Coffer beside its peers: medians, shorter is better</text>
%s</svg>
`, 2*width+16, max(heights[0], heights[1])+8, body.String()), 0o666)
}
