package githistory

import (
	"bufio"
	"bytes"
	"context"
	"errors"
	"io"
	"os/exec"
)

// A process is a git that answers while it is being asked.
type process struct {
	*bufio.Reader
	cmd    *exec.Cmd
	stderr bytes.Buffer
}

// start runs git until its input ends or ctx is done. The caller must call wait.
func start(ctx context.Context, dir string, input io.Reader, args ...string) (*process, error) {
	p := &process{cmd: git(ctx, dir, args...)}
	p.cmd.Stdin, p.cmd.Stderr = input, &p.stderr
	pipe, err := p.cmd.StdoutPipe()
	if err != nil {
		return nil, err
	}
	widen(pipe)
	p.Reader = bufio.NewReaderSize(pipe, 16<<10)
	return p, p.cmd.Start()
}

// wait returns git's own words for its failure, if it failed.
func (p *process) wait() error {
	if p.cmd.ProcessState == nil {
		_ = p.cmd.Wait() // the state tells
	}
	if state := p.cmd.ProcessState; state == nil || !state.Success() {
		return explain(errors.New("git was stopped"), p.stderr.Bytes())
	}
	return nil
}

// field reads up to a delimiter, and keeps no more than limit bytes.
func (p *process) field(delimiter byte, limit int) (string, error) {
	var kept []byte
	for {
		part, err := p.ReadSlice(delimiter)
		if err == nil {
			part = part[:len(part)-1]
		}
		kept = append(kept, part[:min(len(part), limit-len(kept))]...)
		if !errors.Is(err, bufio.ErrBufferFull) {
			return string(kept), p.ended(err)
		}
	}
}

// ended explains an end of the output that came too soon.
func (p *process) ended(err error) error {
	if !errors.Is(err, io.EOF) {
		return err
	}
	if err := p.wait(); err != nil {
		return err
	}
	return errors.New("git's answer was cut short")
}
