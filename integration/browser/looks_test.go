//go:build compat

package browser

import (
	"flag"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"baton/integration/harness"
)

var (
	screenshots = flag.String("screenshots", "", "write pictures of the page into this directory")
	busyFor     = flag.Duration("busy", 0, "run jobs for this long before the busy pictures, to fill their graphs")
)

// look checks that the page fits a wide and a narrow screen.
func (b tab) look(scene string) {
	b.t.Helper()
	for _, screen := range []struct {
		name          string
		width, height int64
	}{{"narrow", 390, 844}, {"wide", 1280, 860}} {
		b.do(chromedp.EmulateViewport(screen.width, screen.height))
		b.eval(`new Promise((drawn) => requestAnimationFrame(() => (scrollTo(0, 0), requestAnimationFrame(drawn))))`)
		if wide := b.eval(`[document.documentElement, ...document.querySelectorAll(".card")].filter((e) => e.scrollWidth > e.clientWidth).map((e) => e.id || "page")`); wide != "" {
			b.t.Errorf("%s, %s: too wide: %s", scene, screen.name, wide)
		}
		if *screenshots != "" {
			picture, err := chromedp.Run(b.ctx, chromedp.CaptureScreenshot())
			must(b.t, err)
			must(b.t, os.WriteFile(filepath.Join(*screenshots, scene+"-"+screen.name+".png"), picture, 0o644))
		}
	}
}

// flow moves some queues towards the lengths that they should have at a second.
func flow(t *testing.T, n *harness.Node, second float64) {
	c, ctx := n.Redis(), t.Context()
	for key, length := range map[string]float64{
		"queue:default": 1400 + 700*math.Sin(second/9) + 150*math.Sin(second/2), "queue:exports": 40 + 9*second,
		"queue:webhooks": max(900-14*second, 60) + 40*math.Sin(second/3), "queue:thumbnails": 90 + 80*math.Sin(second/4)*math.Sin(second/11),
	} {
		var jobs []any
		for i := c.LLen(ctx, key).Val(); i < int64(length); i++ {
			jobs = append(jobs, fmt.Sprintf(`{"class":"SyncAccount","args":[%d],"retry":true,"queue":%q}`, 48000+i*37%1000, key[6:]))
		}
		if jobs != nil {
			must(t, c.LPush(ctx, key, jobs...).Err())
		}
		must(t, c.LTrim(ctx, key, 0, int64(length)-1).Err())
	}
}

func TestCompatPageFitsWideAndNarrowScreens(t *testing.T) {
	t.Parallel()
	cluster := harness.Start(t, harness.Options{})
	n := cluster.Nodes[0]
	_, addr := servePage(t, n)
	b, c := open(t, "http://"+addr), n.Client()
	b.await("#list", "No queues yet")
	b.await(leader, "n")
	b.look("empty")

	gateway := cluster.StartGateway("--id", "web")
	for i := range 5 {
		worker([]*harness.Node{gateway, cluster.Nodes[2]}[i%2], fmt.Sprintf("mailer-%d", i+1), "BRPOP queue:mailers 300")
	}
	for i := range 37 {
		c.Do(fmt.Sprintf("ZADD retry %d job-%d", 1790000000+i*61, i))
		c.Do(fmt.Sprintf("XADD orders:events * order %d state paid", 7000+i))
		c.Do(fmt.Sprintf("XADD orders:events * order %d state shipped", 7000+i))
	}
	c.Want("FAILOVER", "OK")
	for start := time.Now(); ; time.Sleep(time.Second / 2) {
		if flow(t, n, time.Since(start).Seconds()); time.Since(start) > *busyFor {
			break
		}
	}
	b.await(rows, "^queue:default")
	b.await("#changes", "→")
	b.await(`[data-role="gateway"]`, "^web gateway .* 3 blocked$")
	b.look("busy")
	for _, key := range []string{"queue:default", "queue:mailers", "orders:events"} {
		b.eval(`location.hash = "db=0&key=` + key + `"`)
		b.await("#detail", "^"+key)
		b.await(rows+"[aria-current]", "^"+key)
		b.look(key)
	}
	b.eval(`location.hash = ""`)
	b.click(`[data-ask="failover"]`)
	b.look("question")
	b.click("dialog [autofocus]")

	cluster.Nodes[1].Kill()
	b.await(`[data-node="n1"]`, "Down")
	b.look("degraded")
	cluster.Nodes[2].Kill()
	b.await("#banner", "no leader")
	b.look("leaderless")
}
