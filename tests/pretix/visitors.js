// One browser waits in a crowd, gets in and buys a ticket from pretix. tests/it/rooms/pretix.rs starts the servers.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';

import { admin, finish, newBrowser, see, shoot, until } from '../browser/browser.js';

const [AHEAD, CROWD] = [30, 50_100];

const crowd = fork(new URL('crowd.js', import.meta.url));
const join = (count, isLast) => crowd.send({ count, isLast }) && Promise.race([once(crowd, 'message'), once(crowd, 'exit').then(() => assert.fail('the crowd has failed'))]);
const waiting = async () => (await admin('GET', '/admin/rooms/shop')).waiting;
const page = await (await newBrowser({}, /^http:\/\/localhost/)).newPage();

await join(AHEAD);
await page.goto(`${process.env.SITE}/hall/gig/`);
await page.getByRole('definition').getByText(String(AHEAD + 1), { exact: true }).waitFor();
await join(CROWD - AHEAD, true);
await until(async () => (await waiting()) > CROWD);
await admin('PATCH', '/admin/rooms/shop', { admit_per_second: 5 });
await page.getByRole('definition').getByText('11', { exact: true }).waitFor();
await shoot(page, 'pretix-waiting');

const go = (name) => page.getByRole('button', { name }).first().click();
await page.locator('input.input-item-count').fill('1');
await go('Add to cart');
await go('Proceed with checkout');
await page.locator('[name=email]').fill('ann@example.com');
await go('Continue');
await page.waitForURL(/checkout\/(payment|confirm)/);
if (page.url().includes('payment')) await go('Continue');
await go('Place binding order');
await see(page, 'Your order has been placed successfully');
await shoot(page, 'pretix-ordered');

const stillWaiting = await waiting();
console.log(`The browser has ordered at ${new URL(page.url()).pathname.split('/').slice(0, 5).join('/')}, with ${stillWaiting} waiting.`);
assert.ok(stillWaiting >= 50_000);
crowd.disconnect();
await finish();
