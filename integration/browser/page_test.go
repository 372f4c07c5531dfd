//go:build compat

package browser

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"baton/integration/harness"
)

const (
	rows   = "#list tbody tr"
	leader = `[data-role="leader"] strong`
)

func TestCompatPageFollowsPushesAndWorkers(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	_, addr := servePage(t, cluster.Nodes[0])
	b, c := open(t, "http://"+addr), cluster.Nodes[1].Client()
	b.await("#list", "No queues yet")

	c.Want("RPUSH mail a b c", ":3")
	c.Want("ZADD Retries 5 x", ":1")
	c.Want("HSET not-a-queue a b", ":1")
	c.Send("SELECT 3", "XADD events 1-1 k v", "XADD events 2-1 k w", "SELECT 0")
	c.Expect("OK", "1-1", "2-1", "OK")
	first, second := worker(cluster.Nodes[2], "first", "BLPOP jobs 0"), worker(cluster.Nodes[0], "second", "BRPOP other jobs 600")
	third := worker(cluster.Nodes[1], "third", "BLPOP jobs 0")
	b.await(rows, `^mail list 3 0 events stream · db 3 2 0 Retries sorted set 1 0 jobs list 0 3 other list 0 1$`)
	b.await(`[data-node="n2"]`, "1 blocked")

	b.click("#list a")
	b.await("#jobs li", "^0 a 1 b 2 c$")
	b.search("RET")
	b.await(rows, "^Retries sorted set 1 0$")
	b.search("j*s")
	b.await(rows, "^jobs list 0 3$")
	b.click("#list td.count")
	b.await("#waiters li", `^1 first BLPOP on n2 .* 2 second BRPOP on n0 .* 10 min left Unblock 3 third BLPOP on n1`)

	b.click(`[data-ask="unblock"]`)
	b.await("dialog", "first stops waiting")
	b.click("dialog [autofocus]") // Cancel
	c.Want("RPUSH jobs one", ":1")
	first.Expect("[jobs one]")
	b.await("#waiters li", "^1 second")
	b.confirm("unblock")
	second.Expect("(nil)")
	b.await("#waiters li", "^1 third")

	b.confirm("pause")
	b.await("#banner", "Writes are paused")
	c.Send("RPUSH jobs two")
	cluster.Nodes[1].WaitBlocked(2)
	b.confirm("unpause")
	third.Expect("[jobs two]")
	b.await("#summary", "^Live")
	if hosts := b.eval(`[...new Set(performance.getEntriesByType("resource").map((r) => new URL(r.name).host))]`); hosts != addr {
		t.Errorf("the page loaded from %s", hosts)
	}
}

func TestCompatPageOutlivesFailoversAndSaysWhenItHasLostTheCluster(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	old := cluster.Leader()
	ui, addr := servePage(t, old)
	b := open(t, "http://"+addr)
	b.await(leader, old.ID)
	b.confirm("failover")
	b.await("#toast", "The leadership has moved")
	b.await(leader, cluster.Leader().ID)
	b.await("#changes", old.ID+" → ")

	old.Kill() // the only node that the page was given
	cluster.Leader().Client().Want("RPUSH jobs a", ":1")
	b.await(rows, "^jobs list 1 0$")
	b.await(`[data-node="`+old.ID+`"]`, "Down")

	others := cluster.Others(old)
	others[0].Kill()
	b.await("#banner", "The cluster has no leader")
	b.await(`[data-node="`+others[1].ID+`"]`, "Up, without a leader")
	others[1].Kill()
	b.await("#banner", "Lost the cluster. No node can be reached")
	cluster.StartAll()
	b.await("#summary", "^Live")
	ui.Stop()
	b.await("#banner", "The program that serves this page does not answer")
}

func TestCompatHostileNamesStayText(t *testing.T) {
	t.Parallel()
	const markup = `<img/src=x/onerror=alert(1)>"'&amp;</td><script>throw(1)</script>`
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	c := n.Redis()
	must(t, c.RPush(t.Context(), markup+"\xff\x00\n\u202e#&?", markup, "\x80\r\n", strings.Repeat("x", 1<<20)).Err())
	must(t, c.RPush(t.Context(), strings.Repeat("k", 1<<20), "a", "b").Err())
	must(t, c.RPush(t.Context(), "", "a").Err())
	worker(n, markup, "BLPOP "+markup+" 0")
	_, addr := servePage(t, n)
	b, shown := open(t, "http://"+addr), regexp.QuoteMeta(markup)
	b.await(rows, "^"+shown+regexp.QuoteMeta(`\xff\x00\x0a\xe2\x80\xae#&?`)+` list 3 0 k{512}k{512} list 2 0 \(empty name\) list 1 0 `+shown+" list 0 1$")
	b.click("#list td.count")
	b.await("#jobs li", "^0 "+shown+` 1 \\x80\\x0d\\x0a 2 x+ … 1,048,576 bytes in all$`)
	b.click("#list tr:last-child td.count")
	b.await("#waiters li", "^1 "+shown)
	b.click(`[data-ask="unblock"]`)
	b.await("dialog", shown+" stops waiting")
	if count := b.eval(`document.querySelectorAll("body script, body img:not(h1 img)").length`); count != "0" {
		t.Errorf("%s elements were made from names", count)
	}
}

func TestCompatPageShowsAUserOnlyWhatItMaySee(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	c := n.Client()
	c.Want("ACL SETUSER viewer on >pw +@read ~app:* %W~drop:*", "OK")
	c.Send("RPUSH app:mail job1 job2", "RPUSH drop:box hidden", "RPUSH payroll hidden")
	c.Expect(":2", ":1", ":1")
	worker(n, "hidden", "BLPOP app:idle 0")
	_, addr := servePage(t, n, "--user", "viewer", "--password", "pw")
	b := open(t, "http://"+addr)
	b.await(rows, "^app:mail list 2 0 drop:box list 1 0 app:idle list 0 1$")
	b.await("#picture", "viewer may not see the nodes")
	for key, want := range map[string]string{
		"app:mail": "job1 1 job2", "drop:box": "may not read them", "app:idle": "may not see who they are", "payroll": "0 length",
	} {
		b.eval(`location.hash = "db=0&key=` + key + `"`)
		b.await("#detail", "^"+key+" .*"+want)
		if text := b.text("body"); strings.Contains(text, "hidden") || strings.Contains(text, "Fail over") {
			t.Errorf("at %s the page reads %s", key, text)
		}
	}
	forced := `fetch("api/pause", {method: "POST", headers: {"X-Baton-Page": "1"}, body: new URLSearchParams({seconds: 60})}).then((r) => r.status)`
	if status := b.eval(forced); status != "403" {
		t.Errorf("a pause gives %s", status)
	}
	c.Want("ACL SETUSER viewer -@all", "OK")
	b.await("#list", "This user may not see the queues")
	c.Want("ACL DELUSER viewer", ":1")
	b.await("#banner", "refuses this page. WRONGPASS")
}

func TestCompatAnotherSiteCanNeitherReadNorPress(t *testing.T) {
	t.Parallel()
	n := harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	_, addr := servePage(t, n)
	site := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write([]byte("<p>Another site")) }))
	defer site.Close()
	b := open(t, strings.Replace(site.URL, "127.0.0.1", otherSite, 1))
	for _, request := range []string{
		`cluster"`, `cluster", {headers: {"X-Baton-Page": "1"}}`,
		`pause", {method: "POST", mode: "no-cors", body: new URLSearchParams({seconds: 60})}`,
		`pause", {method: "POST", headers: {"X-Baton-Page": "1"}, body: new URLSearchParams({seconds: 60})}`,
	} {
		if got := b.eval(`fetch("http://` + addr + `/api/` + request + `).then((r) => r.text(), () => "")`); got != "" {
			t.Errorf("%s: read %s", request, got)
		}
	}
	// The other site's name leads to the page's own port.
	b.do(chromedp.Navigate("http://" + strings.Replace(addr, "127.0.0.1", otherSite, 1)))
	b.await("body", "^Open this page as 127.0.0.1")
	n.WaitInfo("clients", "paused_actions", "none")
}

func TestCompatPageWorksBehindItsLoginAndTLS(t *testing.T) {
	t.Parallel()
	dir, n := t.TempDir(), harness.Start(t, harness.Options{Nodes: 1}).Nodes[0]
	n.Run("certs", "--dir", dir, "page=127.0.0.1")
	must(t, os.WriteFile(filepath.Join(dir, "password"), []byte("sesame\n"), 0o600))
	_, addr := servePage(t, n, "--page-password-file", filepath.Join(dir, "password"),
		"--page-tls-cert", filepath.Join(dir, "page.crt"), "--page-tls-key", filepath.Join(dir, "page.key"))
	b := open(t, "https://anyone:sesame@"+addr, chromedp.IgnoreCertErrors)
	b.confirm("pause")
	n.WaitInfo("clients", "paused_actions", "write")
}
