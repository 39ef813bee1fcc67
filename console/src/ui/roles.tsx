// Support is not shown the controls that the gateway would refuse them.
import type { ComponentChildren, VNode } from 'preact';

import { accountOf, session } from '../api/session.js';
import { useStore } from '../store.js';

export const useIsSupport = (): boolean => accountOf(useStore(session)?.token)?.isSupport ?? false;

export const ForAdmins = ({ children }: { children: ComponentChildren }): VNode | null => (useIsSupport() ? null : <>{children}</>);
