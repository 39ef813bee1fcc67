// Dead letters, the audit, and the record of admins' changes.
import { api, pagedTable, path } from './api.js';
import { badge, button, card, h, loading, table, toast, when } from './dom.js';
import { orderLink } from './orders.js';

/** @type {(summary: string, more: string) => HTMLElement} */
const folded = (summary, more) => h('details', {}, h('summary', {}, summary), h('pre', {}, more));

/** @type {(letter: any) => HTMLElement} */
function attempts({ errors, payload }) {
  const lines = errors.map((/** @type {any} */ attempt) => `${when(attempt.at)}  ${attempt.error}`);
  return folded(errors.at(-1)?.error ?? 'No error was noted', [...lines, payload ?? ''].join('\n'));
}

/** @returns {HTMLElement[]} */
export function deadLettersPage() {
  const list = loading((reload) =>
    pagedTable('/admin/dead-letters', {
      When: (letter) => when(letter.created_at),
      Kind: (letter) => badge(letter.kind),
      Order: (letter) => letter.order_id && orderLink(letter.order_id),
      Errors: attempts,
      Action: (letter) => button('Replay', () => api('POST', path`/admin/dead-letters/${letter.id}/replay`).then(() => toast('Replayed.')).then(reload)),
    }, 'No dead letters. Everything has been delivered.'));
  return [h('h1', {}, 'Dead letters'), card('', list)];
}

/** @returns {HTMLElement[]} */
export function auditPage() {
  let scope = 'recent=true';
  /** @type {Parameters<typeof table<any>>[1]} */
  const columns = { Check: (found) => found.check, Subject: (found) => found.subject, Detail: (found) => found.detail };
  const report = loading(async (reload) => {
    const audit = await api('GET', `/admin/audit?${scope}`);
    /** @type {(query: string) => () => Promise<void>} */
    const again = (query) => () => ((scope = query), reload());
    const verdict = audit.ok ? badge('The promises hold', 'good') : badge(`${audit.violations.length} violations`, 'bad');
    const whole = `everything, ${audit.checked_provider ? 'with' : 'without'} the provider`;
    const covered = audit.full_audit_at === audit.checked_at ? whole : `recent changes. Everything was last audited ${when(audit.full_audit_at)}`;
    const about = h('span', { class: 'muted' }, `${when(audit.checked_at)}: ${covered}`);
    return [
      h('div', { class: 'card row' }, verdict, about, button('Audit everything', again('recent=false'), 'push'), button('Compare with the provider', again('provider=true'))),
      card('Violations', table(audit.violations, columns, 'None.')),
      card('Repaired in Redis', table(audit.repaired, columns, 'Nothing needed repair.')),
    ];
  });
  return [h('h1', {}, 'Audit'), report];
}

/** @returns {HTMLElement[]} */
export function activityPage() {
  const list = loading(() =>
    pagedTable('/admin/actions', {
      When: (action) => when(action.at),
      Who: (action) => action.username ?? action.admin,
      What: ({ method, target, body }) => (body ? folded(`${method} ${target}`, body) : `${method} ${target}`),
      Answer: ({ status }) => badge(String(status ?? 'unknown'), status && status < 300 ? 'good' : 'bad'),
    }, 'No admin has changed anything yet.'));
  return [h('h1', {}, 'Activity'), card('', list)];
}
