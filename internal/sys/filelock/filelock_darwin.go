package filelock

// F_OFD_SETLK and F_OFD_GETLK of <sys/fcntl.h>, which x/sys does not export.
const (
	setLock = 90
	getLock = 92
)
