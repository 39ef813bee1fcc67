// Starts `doorbuster dev`, and a real Vendure in a second database of its Postgres.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { fileURLToPath } from 'node:url';

process.env.VENDURE_DISABLE_TELEMETRY = 'true';
const require = createRequire(import.meta.url);
const { AutoIncrementIdStrategy, dummyPaymentHandler, mergeConfig } = require('@vendure/core');
const { PostgresInitializer, registerInitializer, testConfig, TestServer } = require('@vendure/testing');
const { DoorbusterPlugin } = require('../dist');

const PROGRAM = process.env.DOORBUSTER_PROGRAM ?? fileURLToPath(new URL('../../../target/debug/doorbuster', import.meta.url));

async function listen(handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  return server;
}

async function freePort() {
  const server = await listen();
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

export async function startDoorbuster() {
  const dir = mkdtempSync(`${tmpdir()}/doorbuster-`);
  const settings = { LISTEN: '127.0.0.1:0', REAPER_INTERVAL_SECONDS: '1', RATE_LIMIT_REQUESTS: '100000', REDIS_TIMEOUT_MS: '20000', RECORD_BUDGET_MS: '20000' };
  const dev = spawn(PROGRAM, ['dev'], { cwd: dir, env: { ...process.env, ...settings }, stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(dev, 'exit');
  await new Promise((resolve, reject) => {
    dev.stdout.on('data', (text) => String(text).includes('Ctrl-C') && resolve());
    exited.then(() => reject(new Error('doorbuster dev has ended')), reject);
  });
  const env = Object.fromEntries(readFileSync(`${dir}/.doorbuster/env`, 'utf8').trim().split('\n').map((line) => line.split(/=(.*)/)));
  const stop = async () => {
    dev.kill();
    await exited;
    rmSync(dir, { recursive: true });
  };
  return { env, stop };
}

/** Stands between Vendure and the gateway. `fate(path)` says `pass`, `refuse`, or `lose` for an answer that never arrives. */
export async function startUnreliableNetwork(gateway) {
  const network = { fate: () => 'pass' };
  const server = await listen(async (request, response) => {
    const [fate, body] = [network.fate(request.url), Buffer.concat(await request.toArray())];
    if (fate === 'refuse') return response.writeHead(502).end();
    const answer = await fetch(gateway + request.url, { method: request.method, headers: { authorization: request.headers.authorization }, body: body.length ? body : null });
    return fate === 'lose' ? response.destroy() : response.writeHead(answer.status).end(await answer.text());
  });
  return Object.assign(network, { url: `http://127.0.0.1:${server.address().port}`, stop: () => server.close().closeAllConnections() });
}

export async function startVendure(databaseUrl, options, customerCount) {
  const database = new URL(databaseUrl);
  registerInitializer('postgres', new PostgresInitializer());
  const config = mergeConfig(testConfig, {
    apiOptions: { hostname: '127.0.0.1', port: await freePort() },
    dbConnectionOptions: { type: 'postgres', host: database.hostname, port: Number(database.port), username: database.username, password: database.password },
    entityOptions: { entityIdStrategy: new AutoIncrementIdStrategy() },
    // Hashing hundreds of passwords would take minutes.
    authOptions: { passwordHashingStrategy: { hash: async (text) => text, check: async (text, hash) => text === hash } },
    paymentOptions: { paymentMethodHandlers: [dummyPaymentHandler] },
    plugins: [DoorbusterPlugin.init(options)],
  });
  const initialData = {
    defaultLanguage: 'en',
    defaultZone: 'Europe',
    countries: [{ name: 'United Kingdom', code: 'GB', zone: 'Europe' }],
    taxRates: [{ name: 'Standard Tax', percentage: 20 }],
    shippingMethods: [{ name: 'Post', price: 500 }],
    paymentMethods: [{ name: 'card', handler: { code: dummyPaymentHandler.code, arguments: [{ name: 'automaticSettle', value: 'true' }] } }],
    collections: [],
  };
  const server = new TestServer(config);
  await server.init({ initialData, customerCount, productsCsvPath: fileURLToPath(new URL('products.csv', import.meta.url)), logging: false });
  return { server, shopApi: `http://127.0.0.1:${config.apiOptions.port}/shop-api` };
}
