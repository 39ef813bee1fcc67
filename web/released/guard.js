// The guard: shadow mode, the rules, and the blocklists.
import { api, pagedTable, path } from './api.js';
import { ask, badge, button, card, choice, field, form, h, loading, reason, table, toast, when } from './dom.js';

/** @type {(name: string) => string} */
const words = (name) => name.replaceAll('_', ' ');

/** @type {(reload: () => void) => Promise<HTMLElement[]>} */
async function rules(reload) {
  const [{ shadow_mode: shadow, rules: modes, ...thresholds }, stats] = await Promise.all([api('GET', '/admin/guard'), api('GET', '/admin/shadow-stats')]);
  /** @type {(rule: string) => HTMLElement} */
  const mode = (rule) => {
    const options = ['enforce', 'shadow', 'off'].map((value) => h('option', { selected: value === modes[rule] }, value));
    const save = () => api('PATCH', '/admin/guard', { rules: { [rule]: select.value } }).then(() => toast('Saved.'), (error) => (toast(reason(error)), reload()));
    const select = h('select', { 'aria-label': `Mode of ${words(rule)}`, onchange: save }, options);
    return select;
  };
  const numbers = Object.entries(thresholds).map(([name, value]) => field(words(name), name, { type: 'number', value }));
  // Only what was changed is sent, since a stored value overrides the gateways' own settings from then on.
  const edit = () => ask('Thresholds', [h('fieldset', {}, numbers)], 'Save', (values) => {
    const changed = Object.entries(values).map(([name, value]) => [name, Number(value)]).filter(([name, value]) => thresholds[name] !== value);
    return api('PATCH', '/admin/guard', Object.fromEntries(changed)).then(reload);
  });
  const toggle = () => api('POST', path`/admin/shadow-mode?enabled=${!shadow}`).then(reload);
  const state = shadow ? badge('Shadow mode: no rule refuses', 'warn') : badge('Enforcing', 'good');
  const samples = table(/** @type {any[]} */ (stats.samples.slice(0, 10)), {
    When: (sample) => when(sample.at),
    Rule: (sample) => words(sample.rule),
    Client: (sample) => [sample.subject, sample.ip].filter(Boolean).join(' at '),
    Route: (sample) => sample.route,
  }, 'No rule in shadow mode has tripped.');
  const columns = { Rule: words, Mode: mode, 'Would have refused, 24 h': (/** @type {string} */ rule) => (stats.by_rule[rule] ?? 0).toLocaleString() };
  return [
    h('div', { class: 'card row' }, state, button('Thresholds', edit, 'push'), button(`Turn shadow mode ${shadow ? 'off' : 'on'}`, toggle, 'primary')),
    h('div', { class: 'grid' }, card('Rules', table(Object.keys(modes), columns, '')), card('Latest that would have been refused', samples)),
  ];
}

/** @type {Record<string, (value: string) => string>} */
const ROUTES = {
  blocked: (value) => path`/admin/block-ip/${value}`,
  soft_blocked: (value) => path`/admin/soft-block-ip/${value}`,
  allowed: (value) => path`/admin/allow-ip/${value}`,
  blocked_agent: (value) => path`/admin/block-agent?user_agent=${value}`,
};

/** @type {(reload: () => void) => Promise<HTMLElement[]>} */
async function blocks(reload) {
  const actions = { blocked: 'Block address', soft_blocked: 'Block for 15 minutes', unblocked: 'Unblock address', allowed: 'Always allow address', blocked_agent: 'Block user agent' };
  /** @type {(kind: string, value: string, add: boolean) => Promise<void>} */
  const set = (kind, value, add) => (kind === 'unblocked' ? set('blocked', value, !add) : api(add ? 'POST' : 'DELETE', ROUTES[kind](value)).then(({ hint }) => hint && toast(hint)).then(reload));
  const fields = [choice('Action', 'kind', actions), field('Address, CIDR or user agent', 'value')];
  const list = await pagedTable('/admin/blocks', {
    Entry: (entry) => h('code', {}, entry.value),
    Kind: (entry) => badge(entry.kind),
    Until: (entry) => when(entry.expires_at),
    Undo: ({ kind, value }) => button('Remove', () => set(kind, value, false)),
  }, 'Nothing has been blocked one by one.');
  return [form(fields, 'Apply', ({ kind, value }) => set(kind, value.trim(), true), 'inline'), list];
}

/** @returns {HTMLElement} */
function blocklists() {
  /** @type {any} */
  let report = null;
  return loading(async (reload) => {
    const upload = form([field('List name', 'name'), field('File, as downloaded', 'file', { type: 'file' })], 'Import', async ({ name }, data) => {
      report = await api('POST', path`/admin/blocklists/${name}`, /** @type {File} */ (data.get('file')));
      await reload();
    }, 'inline');
    /** @type {(list: any) => void} */
    const remove = ({ name }) => ask(`Delete the list ${name}?`, [], 'Delete', () => api('DELETE', path`/admin/blocklists/${name}`).then(reload));
    const lists = table(/** @type {any[]} */ ((await api('GET', '/admin/blocklists')).data), {
      Name: (list) => list.name,
      Entries: (list) => list.entries.toLocaleString(),
      Imported: (list) => when(list.imported_at),
      Undo: (list) => button('Delete', () => remove(list)),
    }, 'No list has been imported.');
    const skipped = report?.skipped.map((/** @type {any} */ line) => `Line ${line.line}: ${line.reason}`).join('\n');
    return [upload, report && h('pre', { role: 'status' }, `Imported ${report.imported}, skipped ${report.skipped_count}.\n${skipped}`),
      report?.warnings.length > 0 && h('p', { class: 'error', role: 'alert' }, `Warning: ${report.warnings.join(' ')}.`), lists];
  });
}

/** @returns {HTMLElement[]} */
export const guardPage = () => [h('h1', {}, 'Guard'), loading(rules), card('Blocks', loading(blocks)), card('Blocklists', blocklists())];
