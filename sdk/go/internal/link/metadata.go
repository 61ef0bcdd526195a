package link

import (
	"context"
	"encoding/base64"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/grpc/metadata"
)

var (
	// reservedKey matches the headers that belong to HTTP/2, gRPC or Outrigger.
	reservedKey = regexp.MustCompile(`^(grpc-|outrigger-)|^(te|host|content-(type|length)|user-agent|accept-encoding|` +
		`connection|keep-alive|proxy-connection|transfer-encoding|upgrade|http2-settings|__proto__)$`)
	validKey = regexp.MustCompile(`^[0-9a-z_.-]+$`)
	// validValue has no space at either end, which HTTP/2 forbids.
	validValue = regexp.MustCompile(`^([!-~]([ -~]*[!-~])?)?$`)
	traceKeys  = []string{"traceparent", "tracestate", "baggage"}
)

const (
	maxMetadataBytes   = 8 << 10
	maxMetadataEntries = 100
	// entryOverhead is what HTTP/2 counts for each header, beside its name and value.
	entryOverhead = 32
)

// ApplicationMetadata is the application's part of the headers of the call that ctx belongs to.
func ApplicationMetadata(ctx context.Context) metadata.MD {
	all, _ := metadata.FromIncomingContext(ctx)
	own := metadata.MD{}
	for key, values := range all {
		if validKey.MatchString(key) && !reservedKey.MatchString(key) {
			own[key] = values
		}
	}
	return own
}

// CheckMetadata refuses what a host would drop, or could not read.
func CheckMetadata(md metadata.MD) error {
	size, entries := 0, 0
	for key, values := range md {
		if !validKey.MatchString(key) {
			return fmt.Errorf(`the metadata key %q may have only letters, digits, "_", "." and "-"`, key)
		}
		if reservedKey.MatchString(key) {
			return fmt.Errorf("the metadata key %q is reserved", key)
		}
		for _, text := range values {
			length := len(text)
			if strings.HasSuffix(key, "-bin") {
				length = base64.StdEncoding.EncodedLen(length)
			} else if !validValue.MatchString(text) {
				return fmt.Errorf("the metadata value for %s must be printable ASCII with no space at either end. "+
					`To send other text, use a key that ends in "-bin"`, key)
			}
			size += len(key) + length + entryOverhead
			entries++
		}
	}
	if size > maxMetadataBytes || entries > maxMetadataEntries {
		return fmt.Errorf("the metadata is over the limit of %d entries or %d bytes", maxMetadataEntries, maxMetadataBytes)
	}
	return nil
}

// withTrace checks the metadata of an outgoing call, and adds those trace headers of the served call that fit.
func withTrace(ctx context.Context) (context.Context, error) {
	outgoing, _ := metadata.FromOutgoingContext(ctx)
	if err := CheckMetadata(outgoing); err != nil {
		return nil, err
	}
	for _, key := range traceKeys {
		values := metadata.ValueFromIncomingContext(ctx, key)
		if len(values) == 0 || len(outgoing[key]) > 0 {
			continue
		}
		if more := metadata.Join(outgoing, metadata.MD{key: values}); CheckMetadata(more) == nil {
			outgoing = more
		}
	}
	return metadata.NewOutgoingContext(ctx, outgoing), nil
}
