// Package limits holds the campaign for docs/reference/limits.md. Each case gives input
// past one limit to a child process that is held to 1 GiB of memory, and expects
// an error that names the cause. With -v it logs what each one cost.
package limits
