package pager_test

import (
	"bytes"
	"testing"

	"github.com/cofferfs/coffer/internal/engine/pager"
	"github.com/cofferfs/coffer/internal/testkit"
)

var text = bytes.Repeat([]byte("text that compresses\n"), 200)

func TestCodecGivesBackWhatItWasGiven(t *testing.T) {
	codec := newHandle(t, nil).commit.Codec()
	for kind, mirrored := range map[pager.Kind]bool{pager.Interior: true, pager.StructureLeaf: true, pager.DataLeaf: false, pager.Frame: false} {
		for _, content := range [][]byte{{}, text, testkit.Noise(1, 4000), make([]byte, pager.MaxDecoded)} {
			e := codec.Encode(nil, kind, content)
			testkit.Equal(t, e.Mirrored, mirrored)
			testkit.Equal(t, codec.DecodedSize(e.Data), int64(len(content)))
			if !bytes.Equal(testkit.Got(codec.Decode(e.Data)), content) {
				t.Errorf("%d bytes of kind %d came back changed", len(content), kind)
			}
		}
	}
}

func TestFramesShrinkOrGrowByLittle(t *testing.T) {
	codec := newHandle(t, nil).commit.Codec()
	if n := len(codec.Encode(nil, pager.Frame, text).Data); n > len(text)/10 {
		t.Errorf("%d bytes of text take %d", len(text), n)
	}
	if n := len(codec.Encode(nil, pager.Frame, testkit.Noise(1, 4000)).Data); n > 4040 {
		t.Errorf("4000 bytes of noise take %d", n)
	}
}

func TestCodecRefusesWhatItDidNotWrite(t *testing.T) {
	codec := newHandle(t, nil).commit.Codec()
	good := codec.Encode(nil, pager.Frame, text).Data
	tooLarge := codec.Encode(nil, pager.Frame, make([]byte, pager.MaxDecoded+1)).Data
	for _, extent := range [][]byte{nil, {0xFF, 1, 2}, good[:len(good)-1], tooLarge} {
		testkit.WantErr(t, testkit.ErrOf(codec.Decode(extent)), pager.ErrDamaged)
	}
}
