// Says in words what an admin's request did. A new route of the admins' does not compile until it has its sentence here.
import type { ComponentChildren, VNode } from 'preact';

import type { paths, Schemas } from '../api/types.js';
import { counted, when, words } from '../ui/format.js';
import { BuyerLink, OrderLink, SaleLink } from '../ui/links.js';

type Method = 'post' | 'put' | 'patch' | 'delete';
type AdminPath = Extract<keyof paths, `/admin/${string}`>;
type Change = { [P in AdminPath]: { [M in Method]: paths[P][M] extends undefined ? never : `${Uppercase<M>} ${P}` }[Method] }[AdminPath];
type Fields = Record<string, unknown>;

interface Call {
  /** The parts of the path and the query, by name. */
  named: Record<string, string | undefined>;
  /** Empty if the body is a file, or is too long to have been kept whole. */
  body: Fields;
  sale: VNode;
  order: VNode;
  buyer: VNode;
}

const text = (value: unknown): string => (value === null ? 'nothing' : typeof value === 'object' ? JSON.stringify(value) : String(value));
const isFields = (value: unknown): value is Fields => typeof value === 'object' && value !== null;

/** Such as "price of runner to 119.00, hold seconds to 900". */
function settings(fields: Fields, of = ''): string {
  return Object.entries(fields).map(([name, value]): string => {
    if (name === 'items' && Array.isArray(value)) return value.filter(isFields).map(({ sku, variant, ...changes }) => settings(changes, ` of ${[sku, variant].filter(Boolean).join(' ')}`)).join(', ');
    if (isFields(value)) return settings(value, name === 'line' ? ' of the line' : of);
    return name.endsWith('_at') && value ? `${words(name.slice(0, -3))}${of} to ${when(text(value))}` : `${words(name)}${of} to ${text(value)}`;
  }).join(', ');
}

function saleEdit({ sale, body }: Call): ComponentChildren {
  const { draft, ...others } = body;
  const changes = settings(others);
  if (typeof draft === 'boolean' && !changes) return draft ? <>Made {sale} a draft again</> : <>Published {sale}</>;
  return <>Edited {sale}{changes && `: ${settings(body)}`}</>;
}

const SENTENCES: Record<Change, (call: Call) => ComponentChildren> = {
  'POST /admin/sales': ({ body }) => (typeof body.id === 'string' ? <>Created the {body.draft ? 'draft' : 'sale'} <SaleLink id={body.id} /></> : 'Created a sale'),
  'POST /admin/rooms': ({ body }) => `Created the room ${text(body.id ?? '')}`,
  'PATCH /admin/rooms/{id}': ({ named, body }) => `Edited the room ${named.id}: ${settings(body)}`,
  'DELETE /admin/rooms/{id}': ({ named }) => `Deleted the room ${named.id}`,
  'PATCH /admin/sales/{sale}': saleEdit,
  'PUT /admin/sales/{sale}': ({ sale }) => <>Replaced {sale} with all its items</>,
  'DELETE /admin/sales/{sale}': ({ named }) => `Deleted the sale ${named.sale}`,
  'POST /admin/sales/{sale}/copy': ({ sale, body }) => <>Copied {sale} as <SaleLink id={text(body.id)} /></>,
  'POST /admin/sales/{sale}/pause': ({ sale }) => <>Paused {sale}</>,
  'POST /admin/sales/{sale}/resume': ({ sale }) => <>Resumed {sale}</>,
  'POST /admin/sales/{sale}/cancel': ({ sale, body }) => <>Called off {sale}, {body.refund ? 'with' : 'without'} refunds</>,
  'POST /admin/sales/{sale}/buyers/{buyer}/remove': ({ sale, buyer, body }) => <>Removed {buyer} from {sale}: {text(body.reason)}</>,
  'DELETE /admin/sales/{sale}/buyers/{buyer}/remove': ({ sale, buyer }) => <>Allowed {buyer} in {sale} again</>,
  'POST /admin/sales/{sale}/buyers/{buyer}/admit': ({ sale, buyer, body }) => <>Gave {buyer} the next turn for {[body.sku, body.variant].filter(Boolean).join(' ')} in {sale}: {text(body.reason)}</>,
  'POST /admin/sales/{sale}/draw-without-beacon': ({ sale }) => <>Drew {sale} without drand</>,
  'POST /admin/sales/{sale}/items': ({ sale, named }) => (named.dry_run === 'true' ? <>Previewed items for {sale}</> : <>Added items to {sale}</>),
  'DELETE /admin/sales/{sale}/items/{sku}': ({ sale, named }) => <>Deleted {named.sku} from {sale}</>,
  'POST /admin/sales/{sale}/items/{sku}/restock': ({ sale, named, body }) => <>Changed the stock of {[named.sku, body.variant].filter(Boolean).join(' ')} in {sale} by {Number(body.delta) > 0 && '+'}{text(body.delta)}{Boolean(body.at) && `, from ${when(text(body.at))}`}</>,
  'DELETE /admin/sales/{sale}/items/{sku}/restock/{id}': ({ sale, named }) => <>Withdrew a restock of {named.sku} in {sale}</>,
  'POST /admin/sales/{sale}/items/{sku}/variants': ({ sale, named }) => <>Added variants to {named.sku} in {sale}</>,
  'DELETE /admin/sales/{sale}/items/{sku}/variants/{variant}': ({ sale, named }) => <>Deleted {named.sku} {named.variant} from {sale}</>,
  'POST /admin/sales/{sale}/codes': ({ sale, body }) => <>{body.count ? `Made ${counted(Number(body.count), 'code')}` : 'Imported codes'} for {sale}</>,
  'DELETE /admin/sales/{sale}/codes/{code}': ({ sale, named }) => <>Revoked the code {named.code} of {sale}</>,
  'POST /admin/item-lists/preview': () => 'Previewed a file of items',
  'POST /admin/orders/{id}/refund': ({ order, body }) => <>Refunded {body.quantity ? counted(Number(body.quantity), 'unit') : text(body.amount ?? 'all that was left')} of {order}{body.restock === true && ', with its units back on sale'}</>,
  'PATCH /admin/orders/{id}': ({ order, body }) => <>Corrected the {Object.keys(body).map(words).join(' and ').toLowerCase() || 'details'} of {order}</>,
  'POST /admin/orders/{id}/sync': ({ order }) => <>Synced {order} with Stripe</>,
  'POST /admin/orders/{id}/confirm': ({ order, body }) => <>Confirmed {order} as the shop's order {text(body.reference)}{body.retake === true && ', even if its hold had ended'}</>,
  'POST /admin/orders/{id}/extend': ({ order, body }) => <>Extended the hold of {order} to {text(body.seconds)} s from then{Boolean(body.reference) && `, for the shop's order ${text(body.reference)}`}</>,
  'POST /admin/orders/{id}/release': ({ order }) => <>Released the hold of {order}</>,
  'POST /admin/buyers/erase': ({ body }) => `Erased the personal data of ${text(body.buyer)}`,
  'POST /admin/dead-letters/{id}/replay': ({ named }) => `Replayed dead letter ${named.id}`,
  'POST /admin/users': ({ body }) => `Added the account ${text(body.username)} as ${text(body.role)}`,
  'PATCH /admin/users/{username}': ({ named, body }) => `Changed the account ${named.username}: ${settings(body)}`,
  'POST /admin/users/{username}/reset-password': ({ named }) => `Reset the password of ${named.username}`,
  'DELETE /admin/users/{username}': ({ named }) => `Removed the account ${named.username}`,
  'PATCH /admin/guard': ({ body }) => <>Changed <a href="#/guard">the guard</a>: {settings(body)}</>,
  'POST /admin/shadow-mode': ({ named }) => `Turned shadow mode ${named.enabled === 'true' ? 'on' : 'off'}`,
  'POST /admin/block-ip/{ip}': ({ named }) => `Blocked ${named.ip}`,
  'DELETE /admin/block-ip/{ip}': ({ named }) => `Unblocked ${named.ip}`,
  'POST /admin/soft-block-ip/{ip}': ({ named }) => `Blocked ${named.ip} for ${named.seconds ? `${named.seconds} s` : '15 minutes'}`,
  'DELETE /admin/soft-block-ip/{ip}': ({ named }) => `Ended any short block of ${named.ip}`,
  'POST /admin/allow-ip/{ip}': ({ named }) => `Put ${named.ip} on the allowlist`,
  'DELETE /admin/allow-ip/{ip}': ({ named }) => `Took ${named.ip} off the allowlist`,
  'POST /admin/block-agent': ({ named }) => `Blocked the user agent ${named.user_agent}`,
  'DELETE /admin/block-agent': ({ named }) => `Unblocked the user agent ${named.user_agent}`,
  'DELETE /admin/blocks': ({ named }) => `Removed the row “${words(named.kind ?? '')}” of ${named.value}`,
  'POST /admin/blocklists/{name}': ({ named }) => `Imported the blocklist ${named.name}`,
  'DELETE /admin/blocklists/{name}': ({ named }) => `Deleted the blocklist ${named.name}`,
};

const PATTERNS = Object.entries(SENTENCES).map(([route, say]) => ({ say, pattern: new RegExp(`^${route.replace(/\{(\w+)\}/g, '(?<$1>[^/]+)')}$`) }));

function parseBody(body: string): Fields {
  try {
    const parsed: unknown = JSON.parse(body);
    return isFields(parsed) ? parsed : {};
  } catch {
    return {};
  }
}

export function inWords({ method, target, body }: Schemas['AdminAction']): ComponentChildren {
  const [path, query = ''] = target.split('?');
  for (const { say, pattern } of PATTERNS) {
    const match = pattern.exec(`${method} ${path}`);
    if (!match) continue;
    // Reading the path's parts as a query decodes them, and does not throw on a stray percent sign.
    const parts = Object.entries(match.groups ?? {}).map(([name, part]) => `${name}=${part.replace(/[+&]/g, encodeURIComponent)}`);
    const named: Call['named'] = Object.fromEntries(new URLSearchParams([query, ...parts].join('&')));
    return say({ named, body: parseBody(body), sale: <SaleLink id={named.sale ?? ''} />, order: <OrderLink id={named.id ?? ''} />, buyer: <BuyerLink sale={named.sale ?? ''} buyer={named.buyer ?? ''} /> });
  }
  return `${method} ${target}`;
}
