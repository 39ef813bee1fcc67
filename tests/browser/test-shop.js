// A shop on an origin of its own, made with the client package: a product page, tokens, and notifications.
// A customer named `ann-members` is invited to sales for `members`. The same server stands in for a drand relay.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { Shop, verifyNotification } from 'doorbuster-client/server';

const { URL: gateway, JWT_SECRET: jwtSecret, NOTIFY_URL, NOTIFY_SECRET } = process.env;

/** As quicknet published it. */
const ROUND_1000 = 'b44679b9a59af2ec876b1a6b1ad52ea9b1615fc3982b19576350f93447cb1125e342b73a8dd2bacbe47e4b6b63ed5e39';

export const origin = new URL(NOTIFY_URL).origin;
export const shop = new Shop({ gateway, jwtSecret });
/** Each verified notification, with the request that brought it. */
export const heard = [];
/** The customers for whom the token route answers 503. */
export const refusing = new Set();

const page = (query) => `<!doctype html>
<html lang="${query.get('lang') ?? 'en-GB'}">
  <meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>The shop</title><link rel="icon" href="data:,">
  <main>
    <h1 style="font: 600 1rem system-ui">The shop</h1>
    <doorbuster-drop sale="${query.get('sale')}" sku="x" sign-in-url="/sign-in" turnstile-sitekey="site-key" ${query.has('language') ? `language="${query.get('language')}"` : ''}></doorbuster-drop>
  </main>
  <script>document.querySelector('doorbuster-drop').getToken = () => fetch('/token?as=${query.get('as') ?? ''}&seconds=${query.get('seconds') ?? 900}').then((answer) => (answer.ok ? answer.text() : null));</script>
  <script src="${gateway}/assets/drop.js"></script>
</html>`;

/** A whole drop, which needs nothing more from the shop. */
const staticPage = (query) => `<!doctype html>
<html lang="en-GB">
  <meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1"><title>The festival</title><link rel="icon" href="data:,">
  <main><h1 style="font: 600 1rem system-ui">The festival</h1><doorbuster-drop sale="${query.get('sale')}" sku="x" guests="${query.get('guests')}" turnstile-sitekey="site-key"></doorbuster-drop></main>
  <script src="${gateway}/assets/drop.js"></script>
</html>`;

const server = createServer(async (request, response) => {
  const { pathname, searchParams: query } = new URL(request.url, origin);
  if (pathname === '/token' && refusing.has(query.get('as'))) return response.writeHead(503).end();
  if (pathname === '/token') return response.end(query.get('as') && (await shop.customerToken(query.get('as'), { seconds: Number(query.get('seconds')), access: query.get('as').split('-').slice(1) })));
  if (pathname.endsWith('/public/1000')) return response.end(JSON.stringify({ round: 1000, signature: ROUND_1000 }));
  if (pathname === '/notifications') {
    const body = Buffer.concat(await request.toArray()).toString();
    heard.push({ ...verifyNotification(NOTIFY_SECRET, request.headers, body), headers: request.headers, body });
    return response.end();
  }
  response.setHeader('content-type', 'text/html');
  return response.end(pathname === '/' ? (query.has('guests') ? staticPage : page)(query) : `<!doctype html><link rel="icon" href="data:,"><h1>${pathname}</h1>`);
});
await once(server.listen(new URL(origin).port, '127.0.0.1').unref(), 'listening');
