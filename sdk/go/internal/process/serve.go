// Package process makes this process a plugin: the handshake, the socket, TLS, the output, signals and the exit.
package process

import (
	"cmp"
	"fmt"
	"log/slog"
	"os"
	"strconv"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/link"
	"outrigger.invalid/outrigger/internal/logs"
)

// initialLogger tells whether the author has chosen a default logger.
var initialLogger = slog.Default()

// Serve runs a plugin until it has to stop, and returns the exit code.
func Serve(definition core.Definition) int {
	explanation := missingHost(&definition)
	if explanation != "" && definition.Listen == "" {
		fmt.Fprintln(os.Stderr, explanation)
		return 1
	}
	code, err := serve(definition, explanation == "")
	if err != nil {
		fmt.Fprintf(os.Stderr, "The plugin cannot start: %v.\n", err)
		return 1
	}
	return code
}

func serve(definition core.Definition, isHosted bool) (exitCode int, err error) {
	// A failed write is not reported, because the log is where it would be reported.
	log := logs.New(func(line []byte) { _, _ = os.Stderr.Write(line) })
	if slog.Default() == initialLogger {
		logs.SetDefault(log)
	}
	hostLimit, _ := strconv.Atoi(os.Getenv(envMaxMessageBytes))
	definition.MaxMessageBytes = cmp.Or(definition.MaxMessageBytes, max(hostLimit, 0))
	if err := definition.Check(); err != nil {
		return 0, err
	}
	place, err := choosePlace(&definition)
	if err != nil {
		return 0, err
	}
	security, err := chooseSecurity(&definition, place, isHosted)
	if err != nil {
		return 0, err
	}
	host := link.NewHost(link.HostOptions{
		TLS:             security.config,
		MaxMessageBytes: core.TransportLimit(definition.MessageLimit()),
		OnlyLocal:       !isHosted,
	}, definition.NeededPlugins())
	version := agreeOnVersion(definition.ProtocolVersions(), os.Getenv(envVersions), isHosted)
	runtime, err := core.New(definition, version, log, host)
	if err != nil {
		return 0, err
	}
	runtime.OnDescribe = host.Expect

	s := newServer(runtime, host, isHosted)
	if err := s.build(security.config); err != nil {
		return 0, err
	}
	// Signals are caught before there is a socket to leave behind.
	signals := catchSignals()
	listener, removeFiles, err := place.listen()
	if err != nil {
		return 0, err
	}
	if isHosted {
		fmt.Print(handshakeLine(version, listener.Addr(), security.certificate))
		s.followParent()
	} else {
		log.Info(definition.Name+" is listening.", "target", targetOf(listener.Addr()))
	}
	return s.run(listener, signals, removeFiles), nil
}
