package ui

import (
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"testing"
	"time"

	"baton/internal/glob"
)

func TestOnlyThePageItselfIsServed(t *testing.T) {
	const own, login = pageHeader + ": 1", "Authorization: Basic eDpzZXNhbWU=" // x:sesame
	for _, c := range []struct {
		password, method, host string
		headers                []string
		want                   int
	}{
		{"", "GET", "127.0.0.1:7379", []string{own}, 200},
		{"", "POST", "LocalHost:9", []string{own, "Sec-Fetch-Site: same-origin"}, 200},
		{"", "GET", "[::1]:7379", []string{own}, 200},
		{"", "GET", "127.0.0.1:7379", nil, 403},
		{"", "GET", "rebound.test:7379", []string{own, "Sec-Fetch-Site: same-origin"}, 403},
		{"", "GET", "127.0.0.1.rebound.test", []string{own}, 403},
		{"", "GET", "localhost.rebound.test", []string{own}, 403},
		{"", "GET", "0.0.0.0:7379", []string{own}, 403},
		{"", "OPTIONS", "127.0.0.1:7379", []string{"Origin: http://other.test", "Access-Control-Request-Headers: " + pageHeader}, 403},
		{"", "POST", "127.0.0.1:7379", []string{own, "Origin: http://127.0.0.1:8000"}, 403},
		{"", "POST", "127.0.0.1:7379", []string{own, "Sec-Fetch-Site: same-site"}, 403},
		{"sesame", "GET", "127.0.0.1:7379", []string{own}, 401},
		{"other", "GET", "baton.test", []string{own, login}, 401},
		{"sesame", "GET", "baton.test", []string{own, login}, 200},
		{"sesame", "POST", "baton.test", []string{login}, 403},
		{"sesame", "POST", "baton.test", []string{own, login, "Sec-Fetch-Site: cross-site"}, 403},
	} {
		request, response := httptest.NewRequest(c.method, "http://"+c.host+"/api/x", nil), httptest.NewRecorder()
		for _, header := range c.headers {
			name, value, _ := strings.Cut(header, ": ")
			request.Header.Set(name, value)
		}
		guard(onlyForThePage(func(http.ResponseWriter, *http.Request) {}), c.password).ServeHTTP(response, request)
		if response.Code != c.want || !strings.Contains(response.Header().Get("Content-Security-Policy"), "frame-ancestors 'none'") {
			t.Errorf("%+v: got %d, %v", c, response.Code, response.Header())
		}
	}
}

func TestSearchFindsAnyPartOfAName(t *testing.T) {
	for _, c := range []struct {
		search, key string
		want        bool
	}{
		{"", "a", true}, {"MAIL", "queue:Mailers", true}, {"q*rs", "queue:mailers", true}, {"a?c", "abc", false}, {"a?c", "a?c", true},
		{"[a]", "a", false}, {"{x}[a]", "{x}[a]", true}, {`\xff\`, "a\xff\\", true}, {"é", "café", true}, {"@", "`", false},
	} {
		if got := glob.Match(patternOf(c.search), c.key); got != c.want {
			t.Errorf("%q in %q: got %v", c.search, c.key, got)
		}
	}
}

func TestHistoryKeepsTheLastMinutesAndMarksItsGaps(t *testing.T) {
	var h history
	record := func(second, length int64) []int64 {
		queues := []queue{{Length: length}}
		h.record(queues, time.Unix(1000+second, 0))
		return queues[0].History
	}
	first := record(0, 1)
	record(0, 2)
	if got := record(3, 5); !slices.Equal(got, []int64{2, unknown, unknown, 5}) || first[0] != 1 {
		t.Errorf("got %v after %v", got, first)
	}
	if got := record(historySeconds+2, 7); len(got) != historySeconds || got[0] != 5 {
		t.Errorf("got %v", got)
	}
	if got := record(-60, 9); !slices.Equal(got, []int64{9}) {
		t.Errorf("after the clock was set back: %v", got)
	}
}
