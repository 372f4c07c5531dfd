package ui

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"net/netip"
	"net/url"
	"strings"
)

const (
	// pageHeader is sent by the page's scripts. A browser lets another site send
	// it only after a preflight request, which is never granted.
	pageHeader = "X-Baton-Page"
	// maxBodyBytes is far above the form of any button.
	maxBodyBytes = 4 << 10

	contentPolicy = "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; " +
		"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
)

// guard keeps out other sites, and those who lack the password.
//
// A site that points its own name at this address is the same origin to the
// browser. With a password it has not got that; without one, its name gives it away.
func guard(next http.Handler, password string) http.Handler {
	next = http.NewCrossOriginProtection().Handler(http.MaxBytesHandler(next, maxBodyBytes))
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		for name, value := range map[string]string{
			"Content-Security-Policy": contentPolicy, "X-Content-Type-Options": "nosniff", "Cache-Control": "no-store",
			"Cross-Origin-Resource-Policy": "same-origin", "Cross-Origin-Opener-Policy": "same-origin", "Referrer-Policy": "same-origin",
		} {
			w.Header().Set(name, value)
		}
		switch _, shown, _ := r.BasicAuth(); {
		case password == "" && !namesLoopback(r.Host):
			http.Error(w, "Open this page as 127.0.0.1 or localhost. To use another name, give baton ui --page-password-file.", http.StatusForbidden)
		case password != "" && !equalSecrets(shown, password):
			w.Header().Set("WWW-Authenticate", `Basic realm="Baton", charset="UTF-8"`)
			http.Error(w, "Log in with any name and the password from --page-password-file.", http.StatusUnauthorized)
		default:
			next.ServeHTTP(w, r)
		}
	})
}

func namesLoopback(hostAndPort string) bool {
	host := (&url.URL{Host: hostAndPort}).Hostname()
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsLoopback() || strings.EqualFold(host, "localhost")
}

func equalSecrets(a, b string) bool {
	hashA, hashB := sha256.Sum256([]byte(a)), sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(hashA[:], hashB[:]) == 1
}

func onlyForThePage(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get(pageHeader) == "" {
			http.Error(w, "This address is for the page's own scripts, which send the header "+pageHeader+".", http.StatusForbidden)
			return
		}
		next(w, r)
	}
}
