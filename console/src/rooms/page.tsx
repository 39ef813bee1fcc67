// Waiting rooms for whole sites, with how many are in and waiting.
import type { VNode } from 'preact';

import { once } from '../api/attempts.js';
import { useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import { TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { readCount } from '../forms/numbers.js';
import { useForm } from '../forms/state.js';
import { Button } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { hasPassed, when } from '../ui/format.js';
import { Badge, Card, Facts } from '../ui/layout.js';
import { SaleLink } from '../ui/links.js';
import { Loaded } from '../ui/loaded.js';
import { EditRoomDialog, NewRoomDialog, type Room } from './form.js';

const POLL_SECONDS = 1;

const setRate = (id: string, rate: number): Promise<unknown> => api.PATCH('/admin/rooms/{id}', { params: { path: { id } }, body: { admit_per_second: rate } });

function ResumeDialog({ id }: { id: string }): VNode {
  const form = useForm(null, { admit_per_second: '100' });
  return (
    <FormDialog title="Let visitors in again" state={form} label="Let them in" onSubmit={(values) => setRate(id, readCount('admit_per_second', values.admit_per_second))}>
      <TextField {...form.field('admit_per_second')} label="From the line in a second" inputMode="numeric" />
    </FormDialog>
  );
}

function RoomCard({ room }: { room: Room }): VNode {
  const { id, mode, visitors, waiting, opens_at: opensAt } = room;
  const [isHeld, isEarly] = [room.admit_per_second === 0, Boolean(opensAt) && !hasPassed(opensAt)];
  const remove = (): Promise<void> => once(`delete room ${id}`, {}, () => api.DELETE('/admin/rooms/{id}', { params: { path: { id } } }), 'not_found');
  return (
    <Card title={room.name}>
      <div class="row">
        {mode === 'enforce' ? <Badge tone={isHeld || isEarly ? 'warn' : 'good'}>{isHeld ? 'held' : isEarly ? 'not open yet' : 'open'}</Badge> : <Badge>{mode}</Badge>}
        <div class="row push">
          <DialogButton label="Change…"><EditRoomDialog room={room} /></DialogButton>
          {isHeld ? <DialogButton label="Let in…"><ResumeDialog id={id} /></DialogButton> : <Button onPress={() => setRate(id, 0)}>Hold</Button>}
          <DialogButton label="Delete…">
            <Question title={`Delete the room ${id}?`} label="Delete" onSubmit={remove}><p>Everyone who waits goes on to the site at once.</p></Question>
          </DialogButton>
        </div>
      </div>
      <Facts of={{
        'On the site': `${visitors?.toLocaleString() ?? '–'} of ${room.max_visitors.toLocaleString()}`,
        Waiting: waiting?.toLocaleString(),
        Guards: `${room.paths.join(', ')} on ${room.hosts.join(', ')}`,
        Except: room.except_paths.length > 0 && room.except_paths.join(', '),
        Opens: isEarly && when(opensAt),
        Sale: typeof room.sale === 'string' && <SaleLink id={room.sale} />,
        Notice: room.notice ?? false,
      }} />
    </Card>
  );
}

export function RoomsPage(): VNode {
  const rooms = useRead(['rooms'], () => bodyOf(api.GET('/admin/rooms')).then(({ data }) => data), { seconds: POLL_SECONDS });
  return (
    <>
      <div class="row"><h1>Rooms</h1><div class="row push"><DialogButton label="New room…"><NewRoomDialog rooms={rooms.data ?? []} /></DialogButton></div></div>
      <Loaded read={rooms}>
        {(all) => (all.length > 0 ? <>{all.map((room) => <RoomCard key={room.id} room={room} />)}</> : <p class="empty">A room makes a site’s visitors wait while it is full. The site’s proxy must ask this gateway about each request.</p>)}
      </Loaded>
    </>
  );
}
