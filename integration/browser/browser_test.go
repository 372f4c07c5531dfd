//go:build compat

// Package browser drives the live page in Chromium. scripts/compat installs it.
package browser

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"testing"

	"github.com/chromedp/cdproto/runtime"
	"github.com/chromedp/chromedp"

	"baton/integration/harness"
)

func TestMain(m *testing.M) { harness.Main(m) }

// otherSite is a name that the browser resolves to 127.0.0.1. It resolves no other.
const otherSite = "other.test"

// tab is a browser with one page. An uncaught error in its scripts fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// servePage starts baton ui and returns its address.
func servePage(t *testing.T, n *harness.Node, flags ...string) (*harness.Process, string) {
	t.Helper()
	addr := harness.Addr(t)
	ui := harness.Spawn(t, append([]string{"ui", "--addr", n.Addr, "--listen", addr}, flags...)...)
	ui.WaitOutput("://" + addr + "/")
	return ui, addr
}

func open(t *testing.T, url string, extra ...chromedp.ExecAllocatorOption) tab {
	t.Helper()
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(cmp.Or(os.Getenv("CHROMIUM"), "chromium")),
		chromedp.DisableGPU, chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true),
		chromedp.Flag("no-sandbox", os.Geteuid() == 0), chromedp.WindowSize(1280, 900),
		chromedp.Flag("host-resolver-rules", "MAP "+otherSite+" 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, stop := chromedp.NewExecAllocator(context.Background(), append(options, extra...)...)
	t.Cleanup(stop)
	ctx, closeTab := chromedp.NewContext(ctx, chromedp.WithListener(func(event any) {
		if thrown, is := event.(*runtime.EventExceptionThrown); is {
			t.Errorf("uncaught in the page: %v", thrown.ExceptionDetails.Exception.Description)
		}
	}))
	t.Cleanup(closeTab)
	must(t, chromedp.Do(ctx, chromedp.Navigate(url)))
	return tab{t, ctx}
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, harness.Patience)
	defer cancel()
	must(b.t, chromedp.Do(ctx, steps...))
}

func (b tab) eval(script string) string {
	b.t.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("Promise.resolve("+script+").then(String)", chromedp.EvalAwaitPromise))
	must(b.t, err)
	return text
}

func quote(text string) string {
	quoted, _ := json.Marshal(text) // a string cannot fail
	return string(quoted)
}

// text returns what a reader sees in all that a selector finds, with single spaces.
func (b tab) text(selector string) string {
	b.t.Helper()
	return b.eval(`[...document.querySelectorAll(` + quote(selector) + `)].map((e) => e.innerText).join(" ").replace(/\s+/g, " ").trim()`)
}

// await waits until that text matches a regular expression.
func (b tab) await(selector, pattern string) {
	b.t.Helper()
	harness.Eventually(b.t, func() error {
		if text := b.text(selector); !regexp.MustCompile(pattern).MatchString(text) {
			return fmt.Errorf("%s reads %q, want %s", selector, text, pattern)
		}
		return nil
	})
}

// click presses the mouse on an element, once it is there and enabled.
func (b tab) click(selector string) {
	b.t.Helper()
	b.await(selector+":not(:disabled)", ".")
	middle := func(axis, size string) float64 {
		at, err := strconv.ParseFloat(b.eval(`((e) => (e.scrollIntoView({block: "nearest"}), e.getBoundingClientRect().`+axis+` + e.getBoundingClientRect().`+size+` / 2))`+
			`(document.querySelector(`+quote(selector)+`))`), 64)
		must(b.t, err)
		return at
	}
	b.do(chromedp.MouseClickXY(middle("x", "width"), middle("y", "height")), chromedp.MouseEvent("mouseMoved", 0, 0))
}

// confirm presses one of the page's buttons and agrees to its question.
func (b tab) confirm(action string) {
	b.t.Helper()
	b.click(`[data-ask="` + action + `"]`)
	b.click("dialog .primary")
}

func (b tab) search(text string) {
	b.t.Helper()
	b.eval(`document.getElementById("search").select()`)
	b.do(chromedp.KeyEvent(cmp.Or(text, "\b")))
}

// worker blocks a named client, and waits until the cluster has recorded it.
func worker(n *harness.Node, name, command string) *harness.Client {
	before, _ := n.Info("clients")
	c := n.Client()
	c.Want("CLIENT SETNAME "+name, "OK")
	c.Send(command)
	n.WaitBlocked(before.Int("blocked_clients") + 1)
	return c
}
