package web

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	"github.com/cofferfs/coffer/internal/testkit"
)

// startChromium returns the context of a browser that lasts as long as the test.
func startChromium(t *testing.T) context.Context {
	testkit.SkipIfShort(t)
	testkit.Need(t, "chromium")
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath("chromium"), chromedp.DisableGPU,
		chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))
	if os.Geteuid() == 0 {
		options = append(options, chromedp.NoSandbox)
	}
	ctx, stopAllocator := chromedp.NewExecAllocator(context.Background(), options...)
	ctx, stop := chromedp.NewContext(ctx)
	t.Cleanup(func() { stop(); stopAllocator() })
	testkit.Check(chromedp.Do(ctx, chromedp.EmulateViewport(1100, 640)))
	return ctx
}

// A tab is the browser at a site.
type tab struct {
	*site
	ctx context.Context
}

func (b tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, time.Minute)
	defer cancel()
	if err := chromedp.Do(ctx, steps...); err != nil {
		b.Fatal(err)
	}
}

func (b tab) open(address string) { b.Helper(); b.do(chromedp.Navigate(b.url + address)) }
func (b tab) press(keys string)   { b.Helper(); b.do(chromedp.KeyEvent(keys)) }

// search presses "/" and types. The key goes as one event, as from a keyboard:
// press would send its character even though the page has taken the key.
func (b tab) search(keys string) {
	b.Helper()
	testkit.Got(chromedp.Call(b.ctx, input.DispatchKeyEvent, input.DispatchKeyEventParams{Type: input.DispatchKeyEventTypeKeyDown, Key: "/", Text: "/"}))
	b.press(keys)
}

func (b tab) click(selector string) {
	b.Helper()
	b.want(fmt.Sprintf("document.querySelector(%q) !== null && !document.querySelector('[aria-busy]')", selector), "true")
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// want waits until an expression has a value.
func (b tab) want(expression, want string) {
	b.Helper()
	var got string
	var err error
	for deadline := time.Now().Add(15 * time.Second); time.Now().Before(deadline); time.Sleep(10 * time.Millisecond) {
		script := "(async () => String(await (" + expression + ")))()"
		if got, err = chromedp.Run(b.ctx, chromedp.Evaluate[string](script, chromedp.EvalAwaitPromise)); err == nil && got == want {
			return
		}
	}
	b.Fatalf("%s\n got %q (%v)\nwant %q", expression, got, err, want)
}

// see waits until the elements that match a selector have some texts, joined by "|".
func (b tab) see(selector, want string) {
	b.Helper()
	b.want(fmt.Sprintf("[...document.querySelectorAll(%q)].map(e => e.textContent).join('|')", selector), want)
}

func (b tab) isAt(address string) { b.Helper(); b.want("location.pathname + location.search", address) }

func (b tab) prefer(scheme string) {
	testkit.Got(chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
		Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: scheme}},
	}))
}

// photograph saves the page in light and dark, if $COFFER_SCREENSHOTS names a directory.
func (b tab) photograph(name string) {
	dir := os.Getenv("COFFER_SCREENSHOTS")
	if dir == "" {
		return
	}
	b.do(chromedp.EmulateViewport(1160, 730, chromedp.EmulateScale(1.5)))
	for _, scheme := range []string{"dark", "light"} {
		b.prefer(scheme)
		b.do(chromedp.Sleep(300 * time.Millisecond)) // for transitions
		testkit.Check(os.WriteFile(filepath.Join(dir, name+"-"+scheme+".png"), testkit.Got(chromedp.Run(b.ctx, chromedp.CaptureScreenshot())), 0o644))
	}
}
