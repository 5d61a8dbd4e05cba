package patch

// A Source says where a part of a patch's result comes from.
type Source struct {
	At, Length int // in the result
	From       int // in the base, or -1 if it is not copied
	Inserted   bool
}

// Sources lists the parts of a patch's result, in order.
func Sources(patch []byte, baseSize int) (sources []Source, _ error) {
	for s, err := range steps(patch, baseSize) {
		if err != nil {
			return nil, err
		}
		if s.kind != copyBase {
			s.from = -1
		}
		sources = append(sources, Source{s.at, s.length, s.from, s.kind == insert})
	}
	return sources, nil
}
