package vfn

import (
	"fmt"
	"strings"
	"sync"
	"unicode"

	"golang.org/x/text/unicode/rangetable"
)

const (
	controls = "\x01\x02\x03\x04\x05\x06\x07\x08\x09\x0a\x0b\x0c\x0d\x0e\x0f" +
		"\x10\x11\x12\x13\x14\x15\x16\x17\x18\x19\x1a\x1b\x1c\x1d\x1e\x1f"
	windowsPunctuation = `<>:"\|?*`
	capitalsAndDigits  = "ABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"

	devices = `CON PRN AUX NUL CONIN$ CONOUT$ CLOCK$
		COM0 COM1 COM2 COM3 COM4 COM5 COM6 COM7 COM8 COM9 COM¹ COM² COM³
		LPT0 LPT1 LPT2 LPT3 LPT4 LPT5 LPT6 LPT7 LPT8 LPT9 LPT¹ LPT² LPT³`
	// NTFS keeps its own files under these names in the root of a volume.
	ntfsReserved = devices + ` $MFT $MFTMirr $LogFile $Volume $AttrDef $Bitmap $Boot $BadClus $Secure $UpCase $Extend`
)

// unicode9 is what every APFS knows. macOS refuses characters that it does not.
func unicode9() *unicode.RangeTable { return rangetable.Assigned("9.0.0") }

func only(characters string) *unicode.RangeTable { return rangetable.New([]rune(characters)...) }

// builtins are made on first use, to spare other programs the time. Auto comes first.
var builtins = sync.OnceValue(func() []*Profile {
	deviceNames, ntfsNames := strings.Fields(devices), strings.Fields(ntfsReserved)
	shortExtensions := map[string]string{
		"html": "HTM", "jpeg": "JPG", "mpeg": "MPG", "text": "TXT", "tiff": "TIF", "yaml": "YML",
	}
	portable := Rules{
		Allowed: unicode9(), Forbidden: controls + windowsPunctuation, NotLast: ". ", UTF8: true,
		Reserved: ntfsNames, ShortAliases: true, FullCaseFolding: true, IgnoreNormalization: true,
	}
	return []*Profile{
		compile("auto", portable),
		compile("posix", Rules{}),
		compile("windows", Rules{
			Forbidden: controls + windowsPunctuation, NotLast: ". ", UTF8: true,
			Reserved: ntfsNames, ShortAliases: true, UTF16: true, IgnoreCase: true,
		}),
		compile("macos", Rules{
			Allowed: unicode9(), Forbidden: ":", UTF8: true, FullCaseFolding: true, IgnoreNormalization: true,
		}),
		compile("exfat", Rules{
			Forbidden: controls + windowsPunctuation, NotLast: ". ", UTF8: true,
			Reserved: deviceNames, UTF16: true, IgnoreCase: true,
		}),
		compile("dos", Rules{
			Allowed: only(capitalsAndDigits + ".!#$%&'()-@^_`{}~"), Reserved: deviceNames,
			MaxRoot: 8, MaxExtension: 3, UpperCase: true, Extensions: shortExtensions,
		}),
		compile("iso9660", Rules{
			Allowed: only(capitalsAndDigits + "._"), MaxRoot: 8, MaxExtension: 3, BareDirectories: true,
			UpperCase: true, Extensions: shortExtensions, Escape: '_',
		}),
		compile("prodos", Rules{
			Allowed: only(capitalsAndDigits + "."), LetterFirst: true, MaxLength: 15, UpperCase: true, Escape: 'Q',
		}),
		compile("portable", portable),
	}
})

func auto() *Profile { return builtins()[0] }

// Lookup returns a built-in profile: auto, posix, windows, macos, exfat, dos,
// iso9660, prodos or portable. Auto has the rules of portable until
// [Profile.Resolve] learns those of a directory.
func Lookup(name string) (*Profile, error) {
	var names []string
	for _, p := range builtins() {
		if strings.EqualFold(p.name, name) {
			return p, nil
		}
		names = append(names, p.name)
	}
	return nil, fmt.Errorf("unknown host profile %q: use one of %s", name, strings.Join(names, ", "))
}
