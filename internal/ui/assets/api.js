// The longest call is a failover.
const timeoutMs = 20000;

// call asks baton ui. Its errors have the HTTP status, or none if there was no answer.
export async function call(name, parameters = {}, method = "GET") {
  const form = new URLSearchParams(parameters);
  const url = new URL(`api/${name}`, location.origin + location.pathname); // fetch refuses an address with a password in it
  if (method === "GET") url.search = form;
  const response = await fetch(url, {
    method,
    body: method === "GET" ? null : form,
    headers: { "X-Baton-Page": "1" },
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (response.ok) return response.json();
  const { error = response.statusText } = await response.json().catch(() => ({}));
  throw Object.assign(new Error(error), { status: response.status });
}

// poll calls once a second while the page is in sight. It returns a function that calls at once,
// and drops the answer to any earlier call.
export function poll(ask, draw) {
  let timer, latest = 0;
  async function run() {
    clearTimeout(timer);
    const own = ++latest;
    const outcome = await ask().then((value) => [value, null], (error) => [null, error]);
    if (own !== latest) return;
    timer = setTimeout(() => document.hidden || run(), 1000);
    draw(...outcome);
  }
  document.addEventListener("visibilitychange", () => document.hidden || run());
  run();
  return run;
}
