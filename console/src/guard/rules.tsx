// Shadow mode, and the guard's rules and thresholds.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { refreshAll, useRead } from '../api/cache.js';
import { api, bodyOf } from '../api/client.js';
import type { Schemas } from '../api/types.js';
import { NumberField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { changedFields, useForm } from '../forms/state.js';
import { Button } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { reasonOf, when, words } from '../ui/format.js';
import { Badge, Card, Figure } from '../ui/layout.js';
import { Loaded } from '../ui/loaded.js';
import { type Columns, Table } from '../ui/table.js';
import { toast } from '../ui/toast.js';

type Settings = Schemas['GuardSettings'];
type Mode = Schemas['Mode'];

const MODES: Mode[] = ['enforce', 'shadow', 'off'];
const SAMPLES_SHOWN = 10;
const SAMPLE_COLUMNS: Columns<Schemas['ShadowSample']> = {
  When: ({ at }) => when(at),
  Rule: ({ rule }) => words(rule),
  Client: ({ subject, ip }) => [subject, ip].filter(Boolean).join(' at '),
  Route: ({ route }) => route,
};

function thresholdsOf(settings: Settings): Record<string, string> {
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => typeof value === 'number').map(([name, value]) => [name, String(value)]));
}

/** Only what was changed is sent, since a stored value overrides the gateways' own settings from then on. */
function ThresholdsDialog({ settings }: { settings: Settings }): VNode {
  const current = thresholdsOf(settings);
  const form = useForm('thresholds', current);
  const save = async (): Promise<unknown> => {
    const changes = Object.entries(changedFields(current, form.mergeInto(current)));
    return api.PATCH('/admin/guard', { body: Object.fromEntries(changes.map(([name, value]) => [name, Number(value)])) });
  };
  return <FormDialog title="Thresholds" state={form} label="Save" onSubmit={save}><fieldset>{Object.keys(current).map((name) => <NumberField key={name} {...form.field(name)} label={words(name)} />)}</fieldset></FormDialog>;
}

function ModeChoice({ rule, mode }: { rule: string; mode: Mode }): VNode {
  const [saving, setSaving] = useState<Mode | undefined>(undefined);
  const save = async (chosen: Mode): Promise<void> => {
    setSaving(chosen);
    await api.PATCH('/admin/guard', { body: { rules: { [rule]: chosen } } }).then(() => toast('Saved.'), (error: unknown) => toast(reasonOf(error)));
    await refreshAll();
    setSaving((latest) => (latest === chosen ? undefined : latest));
  };
  return <select aria-label={`Mode of ${words(rule)}`} value={saving ?? mode} onChange={({ currentTarget }) => void save(currentTarget.value as Mode)}>{MODES.map((each) => <option key={each}>{each}</option>)}</select>;
}

function RuleCards({ settings }: { settings: Settings }): VNode {
  const [stats, isShadow] = [useRead(['shadow stats'], () => bodyOf(api.GET('/admin/shadow-stats'))), settings.shadow_mode];
  const columns: Columns<[string, Mode]> = {
    Rule: ([rule]) => words(rule),
    Mode: ([rule, mode]) => <ModeChoice rule={rule} mode={mode} />,
    'Would have refused, 24 h': ([rule]) => <Figure of={stats.data && (stats.data.by_rule[rule] ?? 0)} />,
  };
  return (
    <>
      <div class="card row">
        {isShadow ? <Badge tone="warn">Shadow mode: no rule refuses</Badge> : <Badge tone="good">Enforcing</Badge>}
        <DialogButton label="Thresholds" class="push"><ThresholdsDialog settings={settings} /></DialogButton>
        <Button class="primary" onPress={() => api.POST('/admin/shadow-mode', { params: { query: { enabled: !isShadow } } })}>{`Turn shadow mode ${isShadow ? 'off' : 'on'}`}</Button>
      </div>
      <div class="grid">
        <Card title="Rules"><Table rows={Object.entries(settings.rules)} columns={columns} /></Card>
        <Card title="Latest that would have been refused">
          <Loaded read={stats}>{({ samples }) => <Table rows={samples.slice(0, SAMPLES_SHOWN)} columns={SAMPLE_COLUMNS} empty="No rule in shadow mode has tripped." />}</Loaded>
        </Card>
      </div>
    </>
  );
}

export const Rules = (): VNode => <Loaded read={useRead(['guard'], () => bodyOf(api.GET('/admin/guard')))}>{(settings) => <RuleCards settings={settings} />}</Loaded>;
