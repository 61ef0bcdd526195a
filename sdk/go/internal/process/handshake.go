package process

import (
	"cmp"
	"fmt"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"github.com/hashicorp/go-plugin"

	"outrigger.invalid/outrigger/internal/core"
)

// The variables that a host sets, beside those that go-plugin has names for.
const (
	envVersions         = "PLUGIN_PROTOCOL_VERSIONS"
	envMinPort          = "PLUGIN_MIN_PORT"
	envMaxPort          = "PLUGIN_MAX_PORT"
	envClientCert       = "PLUGIN_CLIENT_CERT"
	envMultiplex        = "PLUGIN_MULTIPLEX_GRPC"
	envMaxMessageBytes  = "OUTRIGGER_MAX_MESSAGE_BYTES"
	envHostIdentityFile = "OUTRIGGER_HOST_IDENTITY_FILE"
)

// missingHost returns an explanation for the user, unless a host with the right cookie started this process.
func missingHost(definition *core.Definition) string {
	key := cmp.Or(definition.Handshake.CookieKey, "OUTRIGGER_PLUGIN")
	found, isSet := os.LookupEnv(key)
	if found == cmp.Or(definition.Handshake.CookieValue, "outrigger") {
		return ""
	}
	problem := "is not set"
	if isSet {
		problem = "has another value"
	}
	return fmt.Sprintf("%q is a plugin. A host application must start it, so it does nothing when you run it directly.\n"+
		"The plugin expects a cookie in the environment variable %s, which %s.\n"+
		"Load the plugin with createHost() or launch() from @outrigger/host, or give it a Listen address.",
		definition.Name, key, problem)
}

// agreeOnVersion returns the highest common version. If there is none, the host reports the plugin's lowest version.
func agreeOnVersion(own []int, hostList string, isHosted bool) int {
	if !isHosted {
		return slices.Max(own)
	}
	var common []int
	for listed := range strings.SplitSeq(hostList, ",") {
		if version, err := strconv.Atoi(strings.TrimSpace(listed)); err == nil && slices.Contains(own, version) {
			common = append(common, version)
		}
	}
	if len(common) == 0 {
		return slices.Min(own)
	}
	return slices.Max(common)
}

func handshakeLine(version int, address net.Addr, certificate string) string {
	line := fmt.Sprintf("%d|%d|%s|%s|%s|%s",
		plugin.CoreProtocolVersion, version, address.Network(), address, plugin.ProtocolGRPC, certificate)
	// A host that did not ask about multiplexing may be too old for a seventh field.
	if os.Getenv(envMultiplex) != "" {
		line += "|false"
	}
	return line + "\n"
}
