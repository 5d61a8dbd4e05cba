// Package whole tests the storage promises through the public API: against a model,
// and under kills, power loss, rot, full disks and crafted files. It has only tests.
package whole
