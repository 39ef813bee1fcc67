// Shows /openapi.json as a page.
import { badge, brand, card, h, loading, mount, table } from './dom.js';

/** @type {(schema: any) => (Node | string)[]} */
function typeOf(schema) {
  if (schema === true) return ['anything'];
  const name = schema.$ref?.split('/').at(-1);
  if (name) return [h('a', { href: `#${name}` }, name)];
  const choices = schema.anyOf ?? schema.oneOf ?? schema.enum?.map((/** @type {unknown} */ value) => ({ const: value }));
  if (choices) return choices.flatMap((/** @type {any} */ option, /** @type {number} */ at) => [at ? ' or ' : '', ...typeOf(option)]);
  if (schema.items) return ['list of ', ...typeOf(schema.items)];
  return ['const' in schema ? JSON.stringify(schema.const) : [schema.type ?? 'anything'].flat().join(' or ')];
}

/** @type {(content: Record<string, any>) => (Node | string)[]} */
const bodies = (content) => Object.entries(content).flatMap(([media, { schema }]) => [...typeOf(schema), ` (${media}) `]);

/** @type {(value: unknown) => HTMLElement} */
const example = (value) => h('pre', { class: 'note' }, JSON.stringify(value, null, 2));

/** @type {(operation: any) => unknown} */
const bodyExample = ({ requestBody }) => requestBody?.content['application/json']?.example;

/** @typedef {{url: string, method: string, operation: any}} Route */

/** @type {(route: Route) => HTMLElement} */
function routeView({ url, method, operation }) {
  const { summary, parameters, requestBody, responses, security, tags } = operation;
  const parts = [
    ...parameters.map((/** @type {any} */ each) => [`${each.in}: ${each.name}`, typeOf(each.schema), each.required ? 'Required' : 'Optional']),
    ...(requestBody ? [['body', bodies(requestBody.content), requestBody.required ? 'Required' : 'Optional']] : []),
    ...Object.entries(responses).map(([status, answer]) =>
      answer.$ref ? [status, typeOf(answer), answer.description ?? 'Refused or failed'] : [status, bodies(answer.content ?? {}), answer.description]),
  ];
  const title = h('summary', {}, badge(method.toUpperCase()), ' ', h('code', {}, url), h('span', { class: 'muted' }, ` ${summary}`));
  const token = security.length === 1 ? ` Needs a bearer token. For: ${tags[0].toLowerCase()}.` : '';
  return h('details', {}, title, h('p', { class: 'muted' }, h('code', {}, operation.operationId), token),
    table(parts, { Part: (part) => part[0], Type: (part) => part[1], Meaning: (part) => part[2] }, ''),
    bodyExample(operation) !== undefined && example(bodyExample(operation)));
}

/** @type {(buy: Route, schemas: any) => HTMLElement} */
function firstCall({ url, operation }, { Order: { examples: [order] }, Problem: { examples: [problem] } }) {
  const call = [
    `curl -X POST ${location.origin}${url.replace('{sale}', order.sale).replace('{sku}', order.sku)}`,
    '-H "Authorization: Bearer $TOKEN"',
    '-H "Idempotency-Key: $(uuidgen)"',
    `-d '${JSON.stringify(bodyExample(operation))}'`,
  ].join(' \\\n  ');
  const advice = "The token is the customer's, signed by the shop. Keep one key for each purchase: after a timeout, a 429 or a 503, send the same request again.";
  return card('Buy', h('div', { class: 'stack' }, h('pre', { class: 'note' }, call), h('p', {}, advice),
    h('div', { class: 'grid' }, h('div', {}, h('h3', {}, '201: a unit is held'), example(order)), h('div', {}, h('h3', {}, `${problem.status}: that size is gone`), example(problem)))));
}

/** @type {(entry: [string, any]) => HTMLElement} */
function notificationView([kind, { post }]) {
  const { data } = post.requestBody.content['application/json'].schema.properties;
  return h('p', {}, h('code', {}, kind), ` ${post.summary}. Its data: `, typeOf(data));
}

/** @type {(entry: [string, any]) => HTMLElement} */
function schemaView([name, schema]) {
  /** @type {[string, any][]} */
  const fields = Object.entries(schema.properties ?? {});
  const body = fields.length === 0 ? h('p', {}, typeOf(schema)) : table(fields, {
    Field: ([field]) => h('code', {}, field, schema.required?.includes(field) ? '' : '?'),
    Type: ([, type]) => typeOf(type),
    Meaning: ([, type]) => type.description,
  }, '');
  return h('section', { class: 'card', id: name }, h('h2', {}, name), h('p', { class: 'muted' }, schema.description), body, schema.examples?.map(example));
}

const reference = loading(async () => {
  const { info, paths, components, webhooks, 'x-groups': groups, 'x-error-codes': codes } = await (await fetch('/openapi.json')).json();
  /** @type {Route[]} */
  const routes = Object.entries(paths).flatMap(([url, methods]) => Object.entries(methods).map(([method, operation]) => ({ url, method, operation })));
  const buy = routes.find(({ operation }) => operation.operationId === 'buy');
  /** @type {(name: string) => HTMLElement} */
  const group = (name) => card(name, routes.filter(({ operation }) => operation['x-group'] === name).map(routeView));
  const errors = table(/** @type {any[]} */ (codes), { Status: (row) => row.status, Code: (row) => h('code', {}, row.code), Meaning: (row) => row.meaning }, '');
  // The browser looked for the address's target before it was there.
  setTimeout(() => document.getElementById(location.hash.slice(1))?.scrollIntoView());
  return [
    buy && firstCall(buy, components.schemas),
    card('', h('p', {}, info.description)),
    ...groups.map(group),
    card('Notifications to the shop', Object.entries(webhooks).map(notificationView)),
    card('Error codes', errors),
    h('h2', { class: 'part' }, 'Types'),
    ...Object.entries(components.schemas).map(schemaView),
  ];
});
mount(h('header', {}, brand('Doorbuster'), h('nav', {}, h('a', { href: '/openapi.json' }, 'openapi.json'))), h('main', {}, h('h1', {}, 'API'), reference));
