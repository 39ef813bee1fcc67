// Accounts: adding them, changing their roles and passwords, and disabling and removing them.
import type { VNode } from 'preact';
import { useState } from 'preact/hooks';

import { once } from '../api/attempts.js';
import { usePagedRead } from '../api/cache.js';
import { api, bodyOf, isRefusal } from '../api/client.js';
import { accountOf, adminToken } from '../api/session.js';
import type { Schemas } from '../api/types.js';
import { Options, TextField } from '../forms/fields.js';
import { FormDialog, Question } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { Button } from '../ui/button.js';
import { DialogButton } from '../ui/dialog.js';
import { when, words } from '../ui/format.js';
import { Badge, Card } from '../ui/layout.js';
import { type Columns, PagedTable } from '../ui/table.js';

type Account = Schemas['Account'];
type ShowPassword = (account: Schemas['AccountWithPassword']) => void;

const ROLES: Record<Account['role'], [string, string]> = {
  support: ['Support', "Reads sales, orders and activity, and corrects an order's details."],
  admin: ['Admin', 'Does everything, refunds and exports included.'],
  shop: ['Shop', "The shop's server, which settles holds."],
  user: ['User', 'A shopper, with no access to the console.'],
};

const ofAccount = ({ username }: Account): { params: { path: { username: string } } } => ({ params: { path: { username } } });
const isOwn = ({ id }: Account): boolean => accountOf(adminToken())?.id === id;

function AddDialog({ showPassword }: { showPassword: ShowPassword }): VNode {
  const form = useForm('new account', { username: '', role: 'support' as Account['role'] });
  const add = async ({ username, role }: typeof form.values): Promise<void> => {
    showPassword(await bodyOf(api.POST('/admin/users', { body: { username: username.trim(), role } })).catch((error: unknown) => {
      throw isRefusal(error, 'already_exists') ? new Error('That account exists. If you have just made it and missed its password, reset that.') : error;
    }));
  };
  return (
    <FormDialog title="Add an account" state={form} label="Add" onSubmit={add}>
      <TextField {...form.field('username')} label="Username" />
      <Options {...form.field('role')} label="Role" texts={ROLES} />
    </FormDialog>
  );
}

function RoleDialog({ account }: { account: Account }): VNode {
  const form = useForm(null, { role: account.role });
  return (
    <FormDialog title={`The role of ${account.username}`} state={form} label="Save" onSubmit={(body) => api.PATCH('/admin/users/{username}', { ...ofAccount(account), body })}>
      <Options {...form.field('role')} label="Role" texts={ROLES} />
      <p>A new role signs {isOwn(account) ? 'you' : 'them'} out everywhere.</p>
    </FormDialog>
  );
}

function Actions({ account, showPassword }: { account: Account; showPassword: ShowPassword }): VNode {
  const { username: name } = account;
  const setDisabled = (disabled: boolean) => (): Promise<unknown> => api.PATCH('/admin/users/{username}', { ...ofAccount(account), body: { disabled } });
  const reset = async (): Promise<void> => showPassword(await bodyOf(api.POST('/admin/users/{username}/reset-password', ofAccount(account))));
  const remove = (): Promise<void> => once(`remove account ${account.id}`, {}, () => api.DELETE('/admin/users/{username}', ofAccount(account)), 'not_found');
  return (
    <div class="row">
      <DialogButton label="Role…"><RoleDialog account={account} /></DialogButton>
      {!isOwn(account) && (
        <DialogButton label="Reset password…">
          <Question title={`Reset the password of ${name}?`} label="Reset" onSubmit={reset}><p>They are signed out everywhere, and you are shown a new password to pass on.</p></Question>
        </DialogButton>
      )}
      {account.disabled && <Button onPress={setDisabled(false)}>Enable</Button>}
      {!account.disabled && (
        <DialogButton label="Disable…">
          <Question title={`Disable ${name}?`} label="Disable" onSubmit={setDisabled(true)}><p>The account is signed out everywhere, and cannot sign in until it is enabled.</p></Question>
        </DialogButton>
      )}
      <DialogButton label="Remove…">
        <Question title={`Remove ${name}?`} label="Remove" onSubmit={remove}><p>This cannot be undone. Its orders and what it did stay on record.</p></Question>
      </DialogButton>
    </div>
  );
}

function Accounts({ wanted, showPassword }: { wanted: string; showPassword: ShowPassword }): VNode {
  const accounts = usePagedRead(['accounts', wanted], (page) => bodyOf(api.GET('/admin/users', { params: { query: { ...page, q: wanted, staff: !wanted } } })));
  const columns: Columns<Account> = {
    Username: (account) => `${account.username}${isOwn(account) ? ' (you)' : ''}`,
    Role: ({ role }) => words(role),
    State: ({ disabled }) => (disabled ? <Badge tone="bad">Disabled</Badge> : <Badge tone="good">Enabled</Badge>),
    Made: ({ created_at: made }) => when(made),
    Change: (account) => <Actions account={account} showPassword={showPassword} />,
  };
  return <PagedTable read={accounts} columns={columns} keyOf={({ id }) => id} empty={wanted ? 'No name begins with that.' : 'No member of staff has an account yet.'} />;
}

export function StaffPage(): VNode {
  const [[wanted, setWanted], [shown, showPassword]] = [useState(''), useState<Schemas['AccountWithPassword'] | undefined>(undefined)];
  return (
    <>
      <div class="row"><h1>Staff</h1><DialogButton label="Add an account" class="primary push"><AddDialog showPassword={showPassword} /></DialogButton></div>
      {shown && <p class="card" role="status">The password of {shown.username} is <code>{shown.password}</code>. It is shown only this once. They can change it after signing in.</p>}
      <Card>
        <label>Find any account, shoppers' too<input type="search" value={wanted} onInput={({ currentTarget }) => setWanted(currentTarget.value)} /></label>
        <Accounts wanted={wanted.trim()} showPassword={showPassword} />
      </Card>
    </>
  );
}
