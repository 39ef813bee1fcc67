import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { usePagedRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { Button } from '../ui/button.js';
import { sentence, when } from '../ui/format.js';
import { Badge, Card, Folded } from '../ui/layout.js';
import { OrderLink } from '../ui/links.js';
import { type Columns, PagedTable } from '../ui/table.js';
import { toast } from '../ui/toast.js';

type Letter = Schemas['DeadLetter'];

function Attempts({ errors, payload }: Letter): VNode {
  const attempts = errors as { at: string; error: string }[];
  return <Folded summary={attempts.at(-1)?.error ?? 'No error was noted'}>{[...attempts.map(({ at, error }) => `${when(at)}  ${error}`), payload ?? ''].join('\n')}</Folded>;
}

export function DeadLettersPage(): VNode {
  const letters = usePagedRead(['dead letters'], (query) => bodyOf(api.GET('/admin/dead-letters', { params: { query } })));
  const [closed, setClosed] = useState<Schemas['ReplayedLetter'][]>([]);
  const replay = async ({ id }: Letter): Promise<void> => {
    const replayed = await bodyOf(api.POST('/admin/dead-letters/{id}/replay', { params: { path: { id: String(id) } } }));
    if (replayed.not_retried) setClosed((earlier) => [...earlier, replayed]);
    else toast('It is being tried again.');
  };
  const columns: Columns<Letter> = {
    When: (letter) => when(letter.created_at),
    Kind: ({ kind }) => <Badge>{kind}</Badge>,
    Order: ({ order_id: id }) => id && <OrderLink id={id} />,
    Errors: (letter) => <Attempts {...letter} />,
    Action: (letter) => <Button onPress={() => replay(letter)}>Replay</Button>,
  };
  return (
    <>
      <h1>Dead letters</h1>
      {/* These stay, since they may say that money is owed. */}
      {closed.map(({ id, order_id: order, not_retried: why }) => <p key={id} class="card warn" role="alert">Nothing was tried again{order && <> for <OrderLink id={order} /></>}. {sentence(why ?? '')}</p>)}
      <Card><PagedTable read={letters} columns={columns} keyOf={({ id }) => id} empty="No dead letters." /></Card>
    </>
  );
}
