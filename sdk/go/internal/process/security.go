package process

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/base64"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"os"
	"time"

	"outrigger.invalid/outrigger/internal/core"
	"outrigger.invalid/outrigger/internal/link"
)

type security struct {
	config *tls.Config
	// certificate is for the handshake line. It is empty unless TLS is automatic.
	certificate string
}

// chooseSecurity prefers the author's TLS, as go-plugin does. Otherwise it uses mutual TLS if the host asks for it,
// or on TCP.
func chooseSecurity(definition *core.Definition, at place, isHosted bool) (security, error) {
	if definition.TLS != nil {
		return ownSecurity(definition.TLS)
	}
	if isHosted {
		hostCertificate, err := certificateOfHost(at)
		if err != nil {
			return security{}, err
		}
		if hostCertificate != "" {
			return automaticSecurity(hostCertificate)
		}
	}
	if at.Address != "" && !link.Address(at).IsLocal() && !definition.Insecure {
		return security{}, fmt.Errorf("other machines can reach %s. Set TLS, with a certificate and ClientCAs. "+
			"If something else protects the port, set Insecure instead", at.Address)
	}
	return security{}, nil
}

func ownSecurity(given *tls.Config) (security, error) {
	if len(given.Certificates) == 0 && given.GetCertificate == nil && given.GetConfigForClient == nil {
		return security{}, errors.New("the TLS configuration has no certificate")
	}
	config := given.Clone()
	// By itself, crypto/tls would ignore the authorities, and let any client in.
	if config.ClientCAs != nil && config.ClientAuth == tls.NoClientCert {
		config.ClientAuth = tls.RequireAndVerifyClientCert
	}
	return security{config: config}, nil
}

// certificateOfHost makes the host's identity for a TCP port, because any local user can connect to one.
func certificateOfHost(at place) (string, error) {
	given, path := os.Getenv(envClientCert), os.Getenv(envHostIdentityFile)
	if given != "" || at.Network != "tcp" || path == "" {
		return given, nil
	}
	identity, err := newIdentity()
	if err != nil {
		return "", err
	}
	key, err := x509.MarshalPKCS8PrivateKey(identity.PrivateKey)
	if err != nil {
		return "", err
	}
	certificate := toPEM("CERTIFICATE", identity.Certificate[0])
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o600)
	if err != nil {
		return "", err
	}
	err = json.NewEncoder(file).Encode(map[string]string{"cert": certificate, "key": toPEM("PRIVATE KEY", key)})
	return certificate, errors.Join(err, file.Close())
}

func toPEM(label string, der []byte) string {
	return string(pem.EncodeToMemory(&pem.Block{Type: label, Bytes: der}))
}

func automaticSecurity(hostCertificate string) (security, error) {
	trusted := x509.NewCertPool()
	if !trusted.AppendCertsFromPEM([]byte(hostCertificate)) {
		return security{}, fmt.Errorf("%s is not a certificate in PEM", envClientCert)
	}
	own, err := newIdentity()
	if err != nil {
		return security{}, err
	}
	config := &tls.Config{
		Certificates: []tls.Certificate{own},
		ClientAuth:   tls.RequireAndVerifyClientCert,
		ClientCAs:    trusted,
		MinVersion:   tls.VersionTLS12,
	}
	return security{config, base64.RawStdEncoding.EncodeToString(own.Certificate[0])}, nil
}

// newIdentity makes a self-signed certificate for both server and client use.
func newIdentity() (tls.Certificate, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return tls.Certificate{}, err
	}
	template := &x509.Certificate{
		// OpenSSL finds a certificate's issuer by name, so the two sides must not share one.
		Subject:               pkix.Name{CommonName: "localhost", OrganizationalUnit: []string{rand.Text()}},
		DNSNames:              []string{"localhost"},
		NotBefore:             time.Now().Add(-time.Minute),
		NotAfter:              time.Now().AddDate(20, 0, 0),
		IsCA:                  true,
		BasicConstraintsValid: true,
		KeyUsage:              x509.KeyUsageDigitalSignature | x509.KeyUsageCertSign,
		ExtKeyUsage:           []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth, x509.ExtKeyUsageServerAuth},
	}
	der, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	return tls.Certificate{Certificate: [][]byte{der}, PrivateKey: key}, err
}
