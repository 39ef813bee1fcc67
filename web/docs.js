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

/** @type {(method: string, url: string, operation: any) => HTMLElement} */
function operationView(method, url, { summary, parameters, requestBody, responses, security }) {
  const parts = [
    ...parameters.map((/** @type {any} */ each) => [`${each.in}: ${each.name}`, typeOf(each.schema), each.required ? 'Required' : 'Optional']),
    ...(requestBody ? [['body', bodies(requestBody.content), requestBody.required ? 'Required' : 'Optional']] : []),
    ...Object.entries(responses).map(([status, answer]) =>
      answer.$ref ? [status, typeOf(answer), 'Refused or failed'] : [status, bodies(answer.content ?? {}), answer.description]),
  ];
  const title = h('summary', {}, badge(method.toUpperCase()), ' ', h('code', {}, url), h('span', { class: 'muted' }, ` ${summary}`));
  const token = security.length === 1 && h('p', { class: 'muted' }, 'Needs a bearer token.');
  return h('details', {}, title, token, table(parts, { Part: (part) => part[0], Type: (part) => part[1], Meaning: (part) => part[2] }, ''));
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
  return h('section', { class: 'card', id: name }, h('h2', {}, name), h('p', { class: 'muted' }, schema.description), body);
}

const reference = loading(async () => {
  const { info, paths, components } = await (await fetch('/openapi.json')).json();
  const all = Object.entries(paths).flatMap(([url, methods]) => Object.entries(methods).map(([method, operation]) => ({ url, method, operation })));
  /** @type {(tag: string) => HTMLElement} */
  const group = (tag) => card(tag, all.filter(({ operation }) => operation.tags.includes(tag)).map(({ method, url, operation }) => operationView(method, url, operation)));
  const intro = card('', h('p', {}, info.description), h('p', {}, components.responses.Problem.description));
  return [intro, ...['Shoppers', 'Admins', 'Machines'].map(group), h('h1', {}, 'Types'), ...Object.entries(components.schemas).map(schemaView)];
});
mount(h('header', {}, brand('Doorbuster'), h('nav', {}, h('a', { href: '/openapi.json' }, 'openapi.json'))), h('main', {}, h('h1', {}, 'API'), reference));
