package process

import (
	"bytes"
	"io"
	"os"
	"sync"
	"time"
)

const (
	// maxBacklog is where output is dropped, because printing must not wait for a host that may never come.
	maxBacklog  = 16 << 20
	droppedNote = "\n[WARN] No host has read the output in time, so some output is dropped.\n"
)

// output is stdout or stderr. It goes to the process's pipe until it is captured, and from then on to Read.
type output struct {
	file **os.File

	mu      sync.Mutex
	changed *sync.Cond
	// pipe is the process's own pipe once the output is captured. restore gives the output back to it.
	pipe       *os.File
	restore    func()
	backlog    bytes.Buffer
	unsent     int
	readers    int
	isDropping bool
	hasEnded   bool
}

func newOutput(file **os.File) *output {
	o := &output{file: file}
	o.changed = sync.NewCond(&o.mu)
	return o
}

func (o *output) update(change func()) {
	o.mu.Lock()
	defer o.mu.Unlock()
	change()
	o.changed.Broadcast()
}

func (o *output) isCaptured() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	return o.pipe != nil
}

func (o *output) capture() error {
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.pipe != nil {
		return nil
	}
	reader, writer, err := os.Pipe()
	if err != nil {
		return err
	}
	if o.pipe, o.restore, err = redirect(o.file, writer); err != nil {
		reader.Close()
		writer.Close()
		return err
	}
	go func() {
		// Either way, nothing more will come.
		_, _ = io.Copy(o, reader)
		o.update(func() { o.hasEnded = true })
	}()
	return nil
}

// Write adds to the backlog.
func (o *output) Write(data []byte) (int, error) {
	o.update(func() {
		before := o.backlog.Len()
		isFull := before+len(data) > maxBacklog
		if !isFull {
			o.backlog.Write(data)
		} else if !o.isDropping {
			o.backlog.WriteString(droppedNote)
		}
		o.isDropping = isFull
		o.unsent += o.backlog.Len() - before
	})
	return len(data), nil
}

// Read is called by go-plugin. It never fails, because go-plugin would tell a logger that only plugin.Serve can set.
func (o *output) Read(into []byte) (int, error) {
	o.mu.Lock()
	defer o.mu.Unlock()
	for o.backlog.Len() == 0 {
		o.changed.Wait()
	}
	return o.backlog.Read(into)
}

func (o *output) markSent(count int) { o.update(func() { o.unsent -= count }) }

func (o *output) addReader() (remove func()) {
	o.update(func() { o.readers++ })
	return func() { o.update(func() { o.readers-- }) }
}

// writeToPipe reaches the process's own pipe, whether or not the output is captured.
func (o *output) writeToPipe(text string) error {
	o.mu.Lock()
	pipe := o.pipe
	if pipe == nil {
		pipe = *o.file
	}
	o.mu.Unlock()
	_, err := pipe.WriteString(text)
	return err
}

// flush ends the capture, and waits until a host that is reading has been sent everything.
func (o *output) flush(limit time.Duration) {
	isLate := false
	timer := time.AfterFunc(limit, func() { o.update(func() { isLate = true }) })
	defer timer.Stop()
	o.mu.Lock()
	defer o.mu.Unlock()
	if o.pipe == nil {
		return
	}
	o.restore()
	for !isLate && o.readers > 0 && (!o.hasEnded || o.unsent > 0) {
		o.changed.Wait()
	}
}
