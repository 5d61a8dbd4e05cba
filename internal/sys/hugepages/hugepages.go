// Package hugepages puts the start of the Go heap on huge pages, where Linux gives
// those only on request. A short command otherwise spends much of its time in
// page faults, above all in a virtual machine. All of this is advice: if the kernel
// or the runtime does not go along, the program is merely slower.
//
// Importing it covers what other packages allocate while they are initialised.
// So that it comes before them, it must import nothing but syscall and unsafe.
package hugepages
