// The waiting page before the sample shop, and rooms in the console.
import assert from 'node:assert/strict';

import { answer, dialog, openConsole, send } from './admin.js';
import { admin, cutNetwork, finish, inSeconds, NASTY, newBrowser, press, runJourneys, see, until } from './browser.js';
import { anotherTab, look, PHONE, reopen } from './shopper.js';

const { URL: base } = process.env;

const editRoom = (changes) => admin('PATCH', '/admin/rooms/sample', changes);
const says = (page, state) => page.locator(`#live[data-state=${state}]`).waitFor();
const hasPlace = (page, position) => page.getByRole('definition').getByText(String(position), { exact: true }).waitFor();
const isIn = (page) => page.locator('doorbuster-drop').first().waitFor();

async function arrive(options, prepare) {
  const page = await (await newBrowser({ viewport: PHONE, ...options })).newPage();
  await prepare?.(page);
  await page.goto(`${base}/shop?from=mail#cap`);
  return page;
}

async function aHurriedVisitorKeepsOnePlaceAndGoesOnByThemselves() {
  await editRoom({ max_visitors: 1, idle_seconds: 600, notice: NASTY, logo_url: `${base}/assets/icon.svg` });
  const inside = await arrive();
  await isIn(inside);
  let ann = await arrive({}, (page) => cutNetwork(page, 'after', { pattern: /line$/ }));
  const second = await anotherTab(ann);
  await Promise.all([hasPlace(ann, 1), hasPlace(second, 1)]);
  await second.close();
  const bob = await arrive({ locale: 'ja' });
  await hasPlace(bob, 2);
  await see(ann, NASTY);
  await editRoom({ notice: 'More sizes at noon.' });
  await see(ann, 'More sizes at noon.');
  await see(ann, /\d+ left/);
  await look(ann, 'room-waiting');
  await look(bob, 'room-japanese');

  await ann.context().setOffline(true);
  await says(ann, 'reconnecting');
  await ann.context().setOffline(false);
  await says(ann, 'waiting');
  ann = await reopen(ann);
  await hasPlace(ann, 1);

  const boss = await openConsole('rooms');
  await see(boss, '1 of 1');
  await press(boss, 'Hold');
  await says(ann, 'held');
  await press(boss, 'Change…');
  await send(boss, { hosts: 'localhost, https://x' });
  await boss.locator('[name=hosts][aria-invalid=true]').waitFor();
  await editRoom({ notice: 'Another admin’s.' });
  await answer(boss, { hosts: 'localhost 127.0.0.1', max_visitors: '2' });
  await see(boss, 'Another admin’s.');
  await look(boss, 'room-console');
  await press(boss, 'Let in…');
  await answer(boss);
  await isIn(ann);
  assert.equal(ann.url(), `${base}/shop?from=mail#cap`);
  await hasPlace(bob, 1);
  await inside.reload();
  await isIn(inside);

  await press(boss, 'New room…');
  await send(boss, { id: 'all', name: 'All', hosts: 'localhost', max_visitors: '5' });
  await see(boss, 'overlaps the room sample');
  await look(boss, 'room-form');
  await answer(boss, { hosts: 'shop.example' });
  await press(boss.locator('section', { hasText: 'shop.example' }), 'Delete…');
  await dialog(boss).getByText('Delete the room all?').waitFor();
  await send(boss);
  await until(async () => (await admin('GET', '/admin/rooms')).data.length === 1);

  // A tab that is out of sight asks for no turn, and goes on as soon as it is looked at.
  const setHidden = (value) => bob.evaluate((hidden) => Object.defineProperty(document, 'hidden', { value: hidden, configurable: true }).dispatchEvent(new Event('visibilitychange')), value);
  await setHidden(true);
  await until(async () => (await admin('GET', '/admin/rooms/sample')).waiting === 0);
  await editRoom({ max_visitors: 3 });
  await setHidden(false);
  await isIn(bob);
  await Promise.all([inside, ann, bob, boss].map((page) => page.context().close()));
}

async function earlyVisitorsAreDrawnAndOthersAreToldWhatTheyLack() {
  await editRoom({ mode: 'enforce', max_visitors: 50, opens_at: inSeconds(3_600), notice: null, background_color: '#14161c', accent_color: '#ffd23f' });
  const [early, withoutScripts] = [await arrive({ locale: 'de' }), await arrive({ javaScriptEnabled: false })];
  await says(early, 'early');
  await early.getByRole('link', { name: /Los 0/ }).waitFor();
  await look(early, 'room-early');
  assert.match(await withoutScripts.locator('main').innerText(), /needs JavaScript/);

  const withoutCookies = await arrive({}, (page) => page.route('**/line', async (route) => {
    const { authorization } = route.request().headers();
    const answered = await fetch(route.request().url(), { method: route.request().method(), headers: authorization ? { authorization } : {} });
    await route.fulfill({ json: await answered.json() });
  }));
  await says(withoutCookies, 'noCookies');

  const form = await arrive({}, (page) => page.route('**/shop*', (route) => route.continue({ headers: { ...route.request().headers(), 'x-forwarded-method': 'POST' } })));
  await see(form, 'What you sent has not reached the shop');
  await editRoom({ opens_at: inSeconds(1) });
  await isIn(early);
  await form.getByRole('button', { name: 'Go back' }).waitFor();
  await look(form, 'room-form-posted');
}

await runJourneys([aHurriedVisitorKeepsOnePlaceAndGoesOnByThemselves, earlyVisitorsAreDrawnAndOthersAreToldWhatTheyLack], 1);
await finish();
