// Command release builds the release archives into dist/: a static binary for
// each system, with shell completions, manual pages and the docs. Run it from the
// project's root:
//
//	go run ./internal/release [-only linux/amd64] VERSION
//
// Its tests follow the README and the installation guide as a new user would.
// It imports nothing of this module: it builds the command and runs it.
package main
