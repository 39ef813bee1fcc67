// A drop at a fixed arrival rate. It fails below that rate, above a p99 of 100 ms, or on an oversell.
//
//   URL=http://127.0.0.1:8080 JWT_SECRET=... RATE=5000 k6 run --no-usage-report loadtest/k6.js
//
// Also: SECONDS (30), STOCK (10000), and SALE, to let several machines join one sale.
import { check } from 'k6';
import crypto from 'k6/crypto';
import encoding from 'k6/encoding';
import exec from 'k6/execution';
import http from 'k6/http';
import { Counter } from 'k6/metrics';

const url = __ENV.URL ?? 'http://127.0.0.1:8080';
const rate = Number(__ENV.RATE ?? 1000);
const seconds = Number(__ENV.SECONDS ?? 30);
const stock = Number(__ENV.STOCK ?? 10000);
const orders = new Counter('orders');
const answered = new Counter('answered');

export const options = {
  discardResponseBodies: true,
  summaryTrendStats: ['med', 'p(99)', 'max'],
  scenarios: {
    drop: {
      executor: 'constant-arrival-rate',
      rate,
      duration: `${seconds}s`,
      preAllocatedVUs: Math.ceil(rate / 10),
    },
  },
  thresholds: {
    answered: [`count>=${Math.floor(rate * seconds * 0.99)}`],
    'http_req_duration{scenario:drop}': ['p(99)<100'],
    'http_req_failed{scenario:drop}': ['rate==0'],
    orders: [`count<=${stock}`],
    checks: ['rate==1'],
  },
};

/**
 * @param {string} sub
 * @param {string} role
 * @returns {Record<string, string>}
 */
function headers(sub, role) {
  const parts = [{ alg: 'HS256', typ: 'JWT' }, { sub, role, exp: Math.floor(Date.now() / 1000) + 3600 }];
  const signed = parts.map((part) => encoding.b64encode(JSON.stringify(part), 'rawurl')).join('.');
  const signature = crypto.hmac('sha256', __ENV.JWT_SECRET, signed, 'base64rawurl');
  return { Authorization: `Bearer ${signed}.${signature}`, 'Content-Type': 'application/json' };
}

/** @typedef {{sale: string, crowd: string}} Run */

/** @returns {Run} */
export function setup() {
  const crowd = Math.random().toString(36).slice(2);
  const sale = __ENV.SALE ?? `k6-${crowd}`;
  const items = [{ sku: 'item', name: 'Item', price: '10.00', stock }];
  const body = JSON.stringify({ id: sale, name: 'k6', currency: 'USD', hold_seconds: 7200, items });
  const { status } = http.post(`${url}/admin/sales`, body, { headers: headers('k6', 'admin') });
  // 409: another machine has made it.
  if (status !== 201 && status !== 409) exec.test.abort(`creating the sale answered ${status}`);
  return { sale, crowd };
}

const expected = http.expectedStatuses(201, 202, 409);

/** @param {Run} run */
export default function ({ sale, crowd }) {
  const buyer = headers(`${crowd}-${exec.scenario.iterationInTest}`, 'user');
  const params = { headers: { ...buyer, 'Idempotency-Key': '1' }, responseCallback: expected };
  const { status } = http.post(`${url}/sales/${sale}/items/item/buy`, null, params);
  answered.add(status > 0);
  orders.add(status === 201 || status === 202);
}

/** @param {Run} run */
export function teardown({ sale }) {
  /** @param {string} path */
  const read = (path) => http.get(`${url}${path}`, { headers: headers('k6', 'admin'), responseType: 'text' });
  check(null, {
    'nothing is oversold': () => Number(read(`/admin/sales/${sale}`).json('items.0.taken')) <= stock,
    'the audit finds no violation': () => read('/admin/audit').json('ok') === true,
  });
}
