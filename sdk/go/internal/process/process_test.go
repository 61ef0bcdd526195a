package process

import (
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"outrigger.invalid/outrigger/internal/core"
)

func TestAgreeOnVersion(t *testing.T) {
	for hostList, want := range map[string]int{"3, 1,2": 3, "2,9": 2, "9": 2, "": 2} {
		if got := agreeOnVersion([]int{4, 2, 3}, hostList, true); got != want {
			t.Errorf("with %q got %d, but want %d", hostList, got, want)
		}
	}
}

func TestOnlyALocalAddressNeedsNoTLS(t *testing.T) {
	for listen, isAllowed := range map[string]bool{
		"127.0.0.1:1": true, "[::1]:1": true, "localhost:1": true, "unix:/a": true,
		":1": false, "0.0.0.0:1": false, "example.test:1": false, "7000": false, "unix:": false,
	} {
		definition := &core.Definition{Listen: listen}
		at, err := choosePlace(definition)
		if err == nil {
			_, err = chooseSecurity(definition, at, false)
		}
		if (err == nil) != isAllowed {
			t.Errorf("%s: got the error %v", listen, err)
		}
	}
}

func TestOnlyAStaleSocketIsReplaced(t *testing.T) {
	at := place{"unix", filepath.Join(t.TempDir(), "s")}
	if err := os.WriteFile(at.Address, []byte("data"), 0o600); err != nil {
		t.Fatal(err)
	}
	if _, _, err := at.listen(); err == nil {
		t.Fatal("a file was replaced")
	}
	if err := os.Remove(at.Address); err != nil {
		t.Fatal(err)
	}
	first, _, err := at.listen()
	if err != nil {
		t.Fatal(err)
	}
	if _, _, err := at.listen(); err == nil {
		t.Fatal("a live socket was replaced")
	}
	first.(*net.UnixListener).SetUnlinkOnClose(false)
	first.Close()
	_, removeFiles, err := at.listen()
	if err != nil {
		t.Fatalf("a stale socket was kept: %v", err)
	}
	removeFiles()
}

func TestOutputThatNobodyReadsIsBoundedAndSaysSo(t *testing.T) {
	o := newOutput(nil)
	for range 20 {
		o.Write(make([]byte, 1<<20))
	}
	if o.backlog.Len() != maxBacklog+len(droppedNote) || !strings.HasSuffix(o.backlog.String(), droppedNote) {
		t.Errorf("the backlog has %d bytes", o.backlog.Len())
	}
}
