// The dialogs that make and change a room.
import type { VNode } from 'preact';

import { once, unanswered } from '../api/attempts.js';
import { api, bodyOf, isRefusal } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { FieldError } from '../forms/errors.js';
import { Choice, TextField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { readCount } from '../forms/numbers.js';
import { changedFields, type FormState, useForm } from '../forms/state.js';
import { TimeField } from '../forms/time-field.js';

export type Room = Schemas['Room'];

const MODES: Record<Room['mode'], string> = { enforce: 'Enforce: visitors wait while it is full', shadow: 'Shadow: only count them', off: 'Off' };
const LISTS = ['hosts', 'paths', 'except_paths'] as const;
const COUNTS = ['max_visitors', 'admit_per_second', 'idle_seconds'] as const;
const TEXTS = ['name', 'opens_at', 'sale', 'notice', 'logo_url', 'accent_color', 'background_color', 'cookie_domain', 'turnstile_sitekey'] as const;
const NEW_ROOM: Partial<Room> = { paths: ['/'], admit_per_second: 100, idle_seconds: 300 };

type Values = Record<(typeof LISTS | typeof COUNTS | typeof TEXTS)[number], string> & { mode: Room['mode'] };

function valuesOf(room: Partial<Room>): Values {
  const fields = [...LISTS.map((name) => [name, room[name]?.join(', ') ?? '']), ...[...COUNTS, ...TEXTS].map((name) => [name, String(room[name] ?? '')])];
  return { ...Object.fromEntries(fields), mode: room.mode ?? 'enforce' };
}

function forApi(values: Values): Schemas['RoomFields'] {
  const lists = LISTS.map((name) => [name, values[name].split(/[\s,]+/).filter(Boolean)]);
  const counts = COUNTS.map((name) => [name, readCount(name, values[name])]);
  return { ...Object.fromEntries([...lists, ...counts, ...TEXTS.map((name) => [name, values[name].trim() || null])]), mode: values.mode };
}

function RoomFields({ form }: { form: Pick<FormState<Values>, 'field' | 'values'> }): VNode {
  /** An error names a list's entry by its index. */
  const list = (name: (typeof LISTS)[number]): ReturnType<typeof form.field<typeof name>> & { field: string } =>
    ({ ...form.field(name), field: [name, ...form.values[name].split(/[\s,]+/).map((_, at) => `${name}[${at}]`)].join(' ') });
  return (
    <>
      <TextField {...form.field('max_visitors')} label="Visitors on the site at once" inputMode="numeric" />
      <TextField {...form.field('admit_per_second')} label="From the line in a second (0: hold the room)" inputMode="numeric" />
      <Choice {...form.field('mode')} label="Mode" texts={MODES} />
      <TextField {...form.field('notice')} label="Notice (empty: none)" isOptional />
      <TextField {...form.field('name')} label="The shop’s name" />
      <TextField {...list('hosts')} label="Hosts (such as shop.example, www.shop.example)" />
      <details>
        <summary>Paths, opening time and look</summary>
        <div class="stack">
          <TextField {...list('paths')} label="Paths (the prefixes that it guards)" />
          <TextField {...list('except_paths')} label="Exceptions (assets, webhooks and returns from a bank)" isOptional />
          <TextField {...form.field('idle_seconds')} label="Idle seconds (a pass ends this long after its last request)" inputMode="numeric" />
          <TimeField {...form.field('opens_at')} label="Opens (empty: it is open; a new time after an opening empties the line)" />
          <TextField {...form.field('sale')} label="Sale (the id of one whose stock is shown)" isOptional />
          <TextField {...form.field('logo_url')} label="Logo’s address" type="url" isOptional />
          <TextField {...form.field('accent_color')} label="Accent colour (such as #0a7d4f)" isOptional />
          <TextField {...form.field('background_color')} label="Background colour" isOptional />
          <TextField {...form.field('cookie_domain')} label="Cookie domain (for one pass on all hosts)" isOptional />
          <TextField {...form.field('turnstile_sitekey')} label="Turnstile site key (empty: proof of work)" isOptional />
        </div>
      </details>
    </>
  );
}

export function NewRoomDialog({ rooms }: { rooms: Room[] }): VNode {
  const form = useForm('new room', { ...valuesOf(NEW_ROOM), id: '' });
  const create = async (values: typeof form.values): Promise<void> => {
    const body = { ...forApi(values), id: values.id.trim() };
    // Checked here, since after a lost answer the gateway's refusal is taken for success.
    if (!unanswered(`create room ${body.id}`) && rooms.some(({ id }) => id === body.id)) throw new FieldError('id', 'is that of another room');
    await once(`create room ${body.id}`, body, () => api.POST('/admin/rooms', { body }), 'already_exists');
  };
  return (
    <FormDialog title="New room" state={form} label="Create" onSubmit={create} fieldByCode={{ already_exists: 'id' }}>
      <TextField {...form.field('id')} label="Id (a short word, such as shop)" />
      <RoomFields form={form} />
    </FormDialog>
  );
}

export function EditRoomDialog({ room }: { room: Room }): VNode {
  const [form, path] = [useForm(`edit room ${room.id}`, valuesOf(room)), { id: room.id }];
  const save = async (): Promise<unknown> => {
    const reading = api.GET('/admin/rooms/{id}', { params: { path } });
    const [before, header] = [valuesOf(await bodyOf(reading)), { 'If-Match': (await reading).response.headers.get('etag') ?? '' }];
    const body = changedFields(forApi(before), forApi(form.mergeInto(before)));
    return Object.keys(body).length > 0 && api.PATCH('/admin/rooms/{id}', { params: { path, header }, body }).catch((error: unknown) => (isRefusal(error, 'changed_meanwhile') ? save() : Promise.reject(error)));
  };
  return <FormDialog title={`Change ${room.name}`} state={form} label="Save" onSubmit={save}><RoomFields form={form} /></FormDialog>;
}
