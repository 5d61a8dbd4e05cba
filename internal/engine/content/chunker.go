package content

const (
	// Chunks are cut where the content says, so an insertion moves only the cuts
	// next to it. Past the minimum a cut comes every 256 KiB on average.
	minChunk = 256 << 10
	maxChunk = 1 << 20
	cutBits  = 18
)

// plainGear gives each byte a random word, unless the file has a key that does. Changing it would not break any file,
// but new chunks would no longer match the stored ones.
var plainGear = func() (table [256]uint64) {
	var state uint64
	for i := range table { // SplitMix64
		state += 0x9E3779B97F4A7C15
		z := (state ^ state>>30) * 0xBF58476D1CE4E5B9
		z = (z ^ z>>27) * 0x94D049BB133111EB
		table[i] = z ^ z>>31
	}
	return table
}()

// cut returns the length of the first chunk of data. The Gear hash depends on
// the last 64 bytes only, since older ones are shifted out.
func cut(data []byte, gear *[256]uint64) int {
	if len(data) <= minChunk {
		return len(data)
	}
	data = data[:min(len(data), maxChunk)]
	var hash uint64
	for _, b := range data[minChunk-64 : minChunk] {
		hash = hash<<1 + gear[b]
	}
	for i, b := range data[minChunk:] {
		if hash = hash<<1 + gear[b]; hash>>(64-cutBits) == 0 {
			return minChunk + i + 1
		}
	}
	return len(data)
}
