// The buttons at the top of a sale's page, and their dialogs.
import { api, path, request } from './api.js';
import { ask, button, choice, field, h, toast } from './dom.js';
import { accessField, checkoutFields, instant, instantOrNow, saleValues, timeField, timeFields } from './sale-fields.js';

const EXPORTS = { confirmed: 'To ship: paid orders', 'confirmed,refunded': 'For the books: paid and refunded orders', '': 'All, with those that failed, expired or were cancelled' };

/** @type {(sale: any) => void} */
const askToExport = ({ id }) =>
  ask('Export orders', [choice('Which', 'status', EXPORTS)], 'Download', async ({ status }) => {
    const response = await request('GET', path`/admin/sales/${id}/orders.csv` + (status && path`?status=${status}`));
    const href = URL.createObjectURL(await response.blob());
    h('a', { href, download: `${id}-orders.csv` }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60_000);
  });

/** @type {(sale: any) => void} */
const askToCopy = ({ id, name }) =>
  ask('Copy as a draft', [field('Name', 'name', { value: name }), field('Id, as in its address', 'id'), timeField('Starts (empty: as the original)', 'starts_at')], 'Copy', async (values) => {
    const copy = await api('POST', path`/admin/sales/${id}/copy`, { ...values, starts_at: instant(values.starts_at) });
    location.hash = path`/sales/${copy.id}`;
  });

/** @type {(sale: any) => void} */
const askToDelete = ({ id, name }) =>
  ask(`Delete ${name}?`, [h('p', {}, 'This cannot be undone. A sale with orders or entrants cannot be deleted.')], 'Delete', async () => {
    await api('DELETE', path`/admin/sales/${id}`);
    location.hash = '/sales';
  });

/** @type {(sale: any, reload: () => Promise<void>) => (HTMLElement | false)[]} */
export function saleActions(sale, reload) {
  const url = path`/admin/sales/${sale.id}`;
  const [copy, remove] = [button('Copy', () => askToCopy(sale)), button('Delete', () => askToDelete(sale))];
  if (sale.draft) {
    const consequence = h('p', {}, 'Shoppers will see its products, prices and stock. They can buy from its start, or at once if that has passed.');
    const publish = () => ask(`Publish ${sale.name}?`, [consequence], 'Publish', () => api('PATCH', url, { draft: false }).then(reload));
    return [h('a', { class: 'button', href: path`#/setup/${sale.id}` }, 'Change'), copy, remove, button('Publish', publish, 'primary')];
  }
  const fields = () => [field('Name', 'name', { value: sale.name }), timeFields(sale), accessField(sale), ...checkoutFields(sale)];
  /** @type {(values: Record<string, string>) => object} */
  const changes = (values) => ({ ...saleValues(values), starts_at: instantOrNow(values.starts_at) });
  const edit = () => ask('Edit the sale', fields(), 'Save', (values) => api('PATCH', url, changes(values)).then(reload));
  const toggle = async () => {
    await api('POST', `${url}/${sale.paused ? 'resume' : 'pause'}`);
    toast(sale.paused ? 'The sale is running again.' : 'The sale is paused.');
    await reload();
  };
  const isUntouched = sale.items.every((/** @type {any} */ item) => item.taken === 0);
  return [
    button('Export orders', () => askToExport(sale)),
    button('Edit sale', edit),
    copy,
    isUntouched && button('Back to draft', () => api('PATCH', url, { draft: true }).then(reload)),
    isUntouched && remove,
    button(sale.paused ? 'Resume' : 'Pause', toggle, 'primary'),
  ];
}
