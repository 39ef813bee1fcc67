// A crowd that does what the waiting page does, without browsers. It has a process of its own, and says when it has joined.
import { pbkdf2Sync } from 'node:crypto';
import { Agent, request } from 'node:http';
import { setTimeout as sleep } from 'node:timers/promises';

const LINE = '/.doorbuster/rooms/shop/line';
const AT_ONCE = 64;
/** As seldom as still counts as being there. The first in line ask more often. */
const ROUND_MS = 7_000;
const AT_THE_FRONT = 100;

const [site, agent, members] = [new URL(process.env.SITE), new Agent({ keepAlive: true }), []];

function call(member, path, { method = 'GET', body, headers } = {}) {
  return new Promise((resolve, reject) => {
    const all = { host: site.host, 'user-agent': member.name, cookie: member.cookies.join('; '), ...headers };
    request({ agent, host: '127.0.0.1', port: site.port, path, method, headers: all }, (response) => {
      member.cookies.push(...(response.headers['set-cookie'] ?? []).map((cookie) => cookie.split(';')[0]));
      let text = '';
      response.on('data', (chunk) => (text += chunk)).on('end', () => resolve({ status: response.statusCode, text }));
    }).on('error', reject).end(body && JSON.stringify(body));
  });
}

async function json(member, path, options) {
  const { status, text } = await call(member, path, options).catch((error) => ({ status: 503, text: error.message }));
  if (status >= 500) return sleep(200).then(() => json(member, path, options));
  if (status !== 200) throw new Error(`${path}: ${status} ${text}`);
  return JSON.parse(text);
}

async function join(member) {
  const challenge = await json(member, '/.doorbuster/auth/challenge');
  const { nonce, salt, cost, keyLength } = challenge.parameters;
  const derivedKey = pbkdf2Sync(Buffer.from(`${nonce}00000000`, 'hex'), Buffer.from(salt, 'hex'), cost, keyLength, 'sha256').toString('hex');
  const guest = await json(member, '/.doorbuster/auth/guest', { method: 'POST', body: { altcha: btoa(JSON.stringify({ challenge, solution: { counter: 0, derivedKey } })) } });
  await json(member, LINE, { method: 'POST', headers: { authorization: `Bearer ${guest.access_token}` } });
  members.push(member);
}

/** Everyone tries the door as well, now and then. Whoever gets in looks at one page, and leaves. */
async function poll(member) {
  if (member.hasLeft) return;
  member.hasLeft = (await json(member, LINE)).state === 'in';
  if (member.hasLeft || Math.random() < 0.01) void call(member, '/hall/gig/').catch(() => null);
}

async function each(list, work) {
  const next = list.values();
  await Promise.all(Array.from({ length: AT_ONCE }, async () => {
    for (const member of next) await work(member);
  }));
}

async function keepPolling(whom, everyMs) {
  for (;;) await Promise.all([each(whom(), poll), sleep(everyMs)]);
}

void keepPolling(() => members.slice(0, AT_THE_FRONT), 2_000);
let named = 0;
process.on('message', async ({ count, isLast }) => {
  await each(Array.from({ length: count }, () => ({ name: `crowd/${named++}`, cookies: [] })), join);
  if (isLast) void keepPolling(() => members.slice(AT_THE_FRONT), ROUND_MS);
  process.send('joined');
});
process.on('disconnect', () => process.exit());
