package main

import (
	"os"
	"runtime"
	"runtime/debug"
)

// firstCollection is the heap that a command may use before the garbage
// collector first runs. Most commands end sooner.
const firstCollection = 96 << 20

// delayCollector lets the heap reach firstCollection, and from then on grow by
// three quarters of what is live. GOGC overrides it.
func delayCollector() {
	if os.Getenv("GOGC") != "" {
		return
	}
	const runtimeMinimum = 4 << 20 // at a GOGC of 100
	debug.SetGCPercent(100 * firstCollection / runtimeMinimum)
	runtime.AddCleanup(new([32]byte), func(int) { debug.SetGCPercent(75) }, 0)
}
