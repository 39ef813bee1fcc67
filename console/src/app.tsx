// The console's frame: the navigation, the warning of an outage, and the page that the address names.
import type { VNode } from 'preact';
import { useEffect, useErrorBoundary, useLayoutEffect, useRef } from 'preact/hooks';

import { signOut } from './api/account.js';
import { useOutage, useOutageMonitor } from './api/health.js';
import { accountOf, session } from './api/session.js';
import { BuyerPage } from './buyer/page.js';
import { GuardPage } from './guard/page.js';
import { ActivityPage } from './operations/activity.js';
import { AuditPage } from './operations/audit.js';
import { DeadLettersPage } from './operations/dead-letters.js';
import { OrdersPage } from './orders/page.js';
import { RoomsPage } from './rooms/page.js';
import { hash, parseRoute, type Route } from './route.js';
import { SalesPage } from './sale/list.js';
import { SalePage } from './sale/page.js';
import { SetupPage } from './setup/page.js';
import { SignInAgain, SignInPage } from './sign-in.js';
import { ChangePasswordDialog } from './staff/account.js';
import { StaffPage } from './staff/page.js';
import { useStore } from './store.js';
import { Button } from './ui/button.js';
import { DialogButton } from './ui/dialog.js';
import { reasonOf, sentence } from './ui/format.js';
import { Brand } from './ui/layout.js';
import { noteUpheaval } from './ui/press.js';
import { Toast } from './ui/toast.js';

const PAGES = {
  sales: ['Sales', ({ id }): VNode => (id ? <SalePage id={id} /> : <SalesPage />)],
  setup: ['Set up', SetupPage],
  orders: ['Orders', OrdersPage],
  buyers: ['Buyer', BuyerPage],
  'dead-letters': ['Dead letters', DeadLettersPage],
  rooms: ['Rooms', RoomsPage],
  guard: ['Guard', GuardPage],
  audit: ['Audit', AuditPage],
  activity: ['Activity', ActivityPage],
  staff: ['Staff', StaffPage],
} satisfies Record<string, [title: string, page: (route: Route) => VNode]>;

type PageName = keyof typeof PAGES;

const PAGES_OF_SUPPORT: PageName[] = ['sales', 'orders', 'buyers', 'activity'];
/** Only links lead to these. */
const NOT_IN_NAVIGATION: PageName[] = ['buyers'];

function OutageWarning(): VNode {
  useOutageMonitor();
  const outage = useOutage();
  // It pushes the page down as it comes, and lets it up as it goes.
  useEffect(noteUpheaval, [outage]);
  return <div class="outage" role="alert">{outage && `${sentence(outage)} What you see may be out of date. This page keeps trying.`}</div>;
}

/** It is made anew for each address. */
function Main({ name, route }: { name: PageName; route: Route }): VNode {
  const element = useRef<HTMLElement>(null);
  const [[error], [title, Page]] = [useErrorBoundary(), PAGES[name]];
  useLayoutEffect(() => {
    document.title = `${title} · Doorbuster`;
    element.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [title]);
  return <main ref={element} tabIndex={-1}>{error ? <p class="error" role="alert">This page has failed. {reasonOf(error)} Reload it.</p> : <Page {...route} />}</main>;
}

export function App(): VNode {
  const [current, fragment] = [useStore(session), useStore(hash)];
  if (!current) return <SignInPage />;
  const account = accountOf(current.token);
  const [route, pages] = [parseRoute(fragment), account?.isSupport ? PAGES_OF_SUPPORT : (Object.keys(PAGES) as PageName[])];
  const name = pages.find((page) => page === route.page) ?? 'sales';
  return (
    <>
      <header>
        <Brand />
        <nav>{pages.filter((page) => !NOT_IN_NAVIGATION.includes(page)).map((page) => <a key={page} href={`#/${page}`} aria-current={page === name ? 'page' : undefined}>{PAGES[page][0]}</a>)}</nav>
        <div class="row push">
          {account && <DialogButton label="Password" isForSupport><ChangePasswordDialog /></DialogButton>}
          <Button onPress={signOut}>Sign out</Button>
        </div>
      </header>
      {current.hasEnded ? <SignInAgain /> : <OutageWarning />}
      <Main key={fragment} name={name} route={route} />
      <Toast />
    </>
  );
}
