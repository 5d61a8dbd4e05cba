package main

import "strings"

// hideSecrets returns a replacer that drops from a text the user, the password
// and the query of each URL among the arguments.
func hideSecrets(args []string) *strings.Replacer {
	var pairs []string
	for _, arg := range args {
		scheme, rest, _ := strings.Cut(arg, "://")
		if lower := strings.ToLower(scheme); !strings.HasSuffix(lower, "http") && !strings.HasSuffix(lower, "https") {
			continue
		}
		rest, query, _ := strings.Cut(rest, "?")
		if query != "" {
			pairs = append(pairs, "?"+query, "")
		}
		host, _, _ := strings.Cut(rest, "/")
		if at := strings.LastIndexByte(host, '@'); at >= 0 {
			pairs = append(pairs, "://"+host[:at+1], "://")
		}
	}
	return strings.NewReplacer(pairs...)
}

// public returns a text without the secrets of the command line.
func (c *console) public(text string) string {
	if c.secrets == nil {
		return text
	}
	return c.secrets.Replace(text)
}
