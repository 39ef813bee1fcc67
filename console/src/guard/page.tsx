import type { VNode } from 'preact';

import { Blocklists } from './blocklists.js';
import { Blocks } from './blocks.js';
import { Rules } from './rules.js';

export const GuardPage = (): VNode => <><h1>Guard</h1><Rules /><Blocks /><Blocklists /></>;
