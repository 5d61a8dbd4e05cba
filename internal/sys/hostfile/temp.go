package hostfile

import "os"

// A Temp is a file in the host's temporary directory that goes when it is closed.
type Temp struct {
	*os.File
	named bool
}

// NewTemp removes the name at once where the host allows, so that a killed
// process leaves nothing behind.
func NewTemp() (*Temp, error) {
	f, err := os.CreateTemp("", "coffer-")
	if err != nil {
		return nil, err
	}
	return &Temp{File: f, named: os.Remove(f.Name()) != nil}, nil
}

// Close closes the file and removes it.
func (t *Temp) Close() error {
	err := t.File.Close()
	if t.named {
		os.Remove(t.Name())
	}
	return err
}
