// Package compat holds Coffer to its releases. Its tests open files of every
// format as an earlier version wrote them, and compare the exported API with a
// listing. The command's flags have such a listing beside the command.
package compat
