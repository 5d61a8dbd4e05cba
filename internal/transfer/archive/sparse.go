package archive

import (
	"archive/tar"
	"bytes"
	"strconv"
	"strings"

	"github.com/cofferfs/coffer"
)

// storedExtents returns the ranges of a file that a tar holds, given the blocks
// from which its header was read. The standard reader checks a sparse file's map
// but keeps it to itself, and reading holes as zeros could take for ever.
func storedExtents(h *tar.Header, blocks []byte) ([]coffer.Extent, error) {
	var numbers []int64
	blocks = lastHeader(blocks)
	left := storedSize(h, blocks)
	switch version := h.PAXRecords["GNU.sparse.major"] + "." + h.PAXRecords["GNU.sparse.minor"]; {
	case h.Typeflag == tar.TypeGNUSparse:
		numbers = oldSparseMap(blocks)
	case version == "1.0":
		left -= int64(len(blocks) - blockSize) // this map counts as content
		numbers = decimals(string(bytes.TrimRight(blocks[min(blockSize, len(blocks)):], "\x00")), "\n")
		if len(numbers) == 0 || numbers[0] < 0 || numbers[0] > int64(len(numbers)-1)/2 {
			return nil, tar.ErrHeader
		}
		numbers = numbers[1 : 1+2*numbers[0]]
	case version == "0.0" || version == "0.1" || version == "." && h.PAXRecords["GNU.sparse.map"] != "":
		numbers = decimals(h.PAXRecords["GNU.sparse.map"], ",")
	default:
		numbers, left = []int64{0, h.Size}, h.Size
	}
	var extents []coffer.Extent
	for end := int64(0); len(numbers) >= 2; numbers = numbers[2:] {
		offset, length := numbers[0], numbers[1]
		if offset < end || length < 0 || length > h.Size-offset {
			return nil, tar.ErrHeader
		}
		if end, left = offset+length, left-length; length > 0 {
			extents = append(extents, coffer.Extent{Offset: offset, Length: length})
		}
	}
	if left != 0 { // the standard reader would look for the next member elsewhere than we do
		return nil, tar.ErrHeader
	}
	return extents, nil
}

// storedSize returns how many bytes follow a member's own header, or a negative
// number. For a sparse file the standard reader gives only the size with its holes.
func storedSize(h *tar.Header, header []byte) int64 {
	if size := decimals(h.PAXRecords["size"], ","); len(size) > 0 {
		return size[0]
	}
	if len(header) < blockSize {
		return -1
	}
	return tarNumber(header[124:136])
}

// decimals parses a list as far as it goes.
func decimals(text, separator string) (numbers []int64) {
	for field := range strings.SplitSeq(text, separator) {
		n, err := strconv.ParseInt(field, 10, 64)
		if err != nil {
			break
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// tarNumber parses a field in octal or in GNU's base 256. What is no number is negative.
func tarNumber(field []byte) (n int64) {
	if field[0] == 0x80 {
		for _, b := range field[1:] {
			if n>>55 != 0 {
				return -1
			}
			n = n<<8 | int64(b)
		}
		return n
	}
	n, err := strconv.ParseInt("0"+strings.Trim(string(field), " \x00"), 8, 64)
	if err != nil {
		return -1
	}
	return n
}

// lastHeader skips the PAX records and long names before a member's own header.
func lastHeader(blocks []byte) []byte {
	for len(blocks) >= blockSize && strings.IndexByte("xLK", blocks[156]) >= 0 {
		size := tarNumber(blocks[124:136])
		if size < 0 || size > int64(len(blocks)) {
			return nil
		}
		blocks = blocks[min(blockSize+padded(size), int64(len(blocks))):]
	}
	return blocks
}

// oldSparseMap reads GNU's first kind of map: 4 pairs in the header, and 21 in each further block.
func oldSparseMap(blocks []byte) (numbers []int64) {
	const field = 12
	for start, end := 386, 482; len(blocks) >= blockSize; blocks, start, end = blocks[blockSize:], 0, 504 {
		for pairs := blocks[start:end]; len(pairs) > 0 && pairs[0] != 0; pairs = pairs[2*field:] {
			numbers = append(numbers, tarNumber(pairs[:field]), tarNumber(pairs[field:2*field]))
		}
	}
	return numbers
}
