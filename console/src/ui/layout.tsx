// The boxes and labels that pages are made of. Their look is in web/style.css.
import { type ComponentChildren, Fragment, type VNode } from 'preact';

import { words } from './format.js';

export type Tone = 'good' | 'warn' | 'bad';

export const Brand = (): VNode => <span class="brand"><img src="/assets/icon.svg" alt="" width={24} />Doorbuster</span>;

export function Card({ title, children }: { title?: string; children: ComponentChildren }): VNode {
  return <section class="card">{title && <h2>{title}</h2>}<div class="stack">{children}</div></section>;
}

export function Badge({ tone, children }: { tone?: Tone; children: string }): VNode {
  return <span class={`badge ${tone ?? ''}`}>{words(children)}</span>;
}

export function Tile({ label, children }: { label: string; children: ComponentChildren }): VNode {
  return <div class="card"><span class="muted">{label}</span><span class="figure">{children}</span></div>;
}

/** A value of `false` leaves its row out. */
export function Facts({ of }: { of: Record<string, ComponentChildren> }): VNode {
  const rows = Object.entries(of).filter(([, value]) => value !== false);
  return <dl>{rows.map(([name, value]) => <Fragment key={name}><dt>{name}</dt><dd>{value ?? '–'}</dd></Fragment>)}</dl>;
}

export function Folded({ summary, children }: { summary: ComponentChildren; children: string }): VNode {
  return <details><summary>{summary}</summary><pre>{children}</pre></details>;
}

/** A figure that never breaks across lines. */
export const Figure = ({ of }: { of: number | string | null | undefined }): VNode => <span class="number">{of?.toLocaleString()}</span>;
