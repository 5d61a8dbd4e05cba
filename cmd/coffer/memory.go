package main

import (
	"os"
	"runtime"
	"runtime/debug"

	"github.com/cofferfs/coffer/internal/sys/hugepages"
)

// firstCollection is the heap that a command may use before the garbage
// collector first runs. Most commands end sooner.
const firstCollection = 96 << 20

// prepareHeap lets the heap reach firstCollection, and from then on grow by three
// quarters of what is live. GOGC overrides it. Huge pages for all of that take a
// collection now, which pays only for a command that will use much.
func prepareHeap(usesMuch bool) {
	if os.Getenv("GOGC") != "" {
		return
	}
	const runtimeMinimum = 4 << 20 // at a GOGC of 100
	const percent = 100 * firstCollection / runtimeMinimum
	if usesMuch {
		debug.SetGCPercent(-1)
		hugepages.Extend(2 * firstCollection)
		runtime.GC()
		debug.SetGCPercent(percent)
	} else {
		debug.SetGCPercent(percent)
		hugepages.Extend(0)
	}
	runtime.AddCleanup(new([32]byte), func(int) { debug.SetGCPercent(75) }, 0)
}
