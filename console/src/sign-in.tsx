import type { VNode } from 'preact';
import { useLayoutEffect } from 'preact/hooks';

import { signOut, wasSignOutUnheard } from './api/account.js';
import { api, bodyOf } from './api/client.js';
import { signIn } from './api/session.js';
import { TextField } from './forms/fields.js';
import { Form } from './forms/form.js';
import { useForm } from './forms/state.js';
import { Button } from './ui/button.js';
import { Dialog } from './ui/dialog.js';
import { Brand, Card } from './ui/layout.js';

/** Only the token of an admin or of support gets in. */
async function signInWith(token: string): Promise<void> {
  await api.GET('/admin/actions', { params: { query: { limit: 1 } }, headers: { authorization: `Bearer ${token}` } });
  signIn(token);
}

function SignInForms(): VNode {
  const [account, pasted] = [useForm(null, { username: '', password: '' }), useForm(null, { token: '' })];
  useLayoutEffect(() => document.querySelector<HTMLElement>('[name=username]')?.focus(), []);
  return (
    <>
      <Form state={account} label="Sign in" isHarmless onSubmit={async (body) => signInWith((await bodyOf(api.POST('/auth/login', { body }))).access_token)}>
        <TextField {...account.field('username')} label="Username" autocomplete="username" />
        <TextField {...account.field('password')} label="Password" type="password" autocomplete="current-password" />
      </Form>
      <details>
        <summary class="muted">Use a token instead</summary>
        <Form state={pasted} label="Use token" isHarmless onSubmit={({ token }) => signInWith(token.trim())}>
          <TextField {...pasted.field('token')} label="Admin token" type="password" />
        </Form>
      </details>
    </>
  );
}

export function SignInPage(): VNode {
  return (
    <main class="narrow">
      <h1><Brand /></h1>
      <Card title="Sign in to the console">
        {wasSignOutUnheard() && <p class="note bad" role="alert">This tab is signed out, but the gateway did not confirm it, so others may not be. Sign in and out again to end them.</p>}
        <SignInForms />
      </Card>
    </main>
  );
}

/** Stands over the page, so that nothing on it is lost. */
export function SignInAgain(): VNode {
  return (
    <Dialog title="Your session has ended">
      <div class="stack">
        <p>Sign in again to go on. What you have typed is still there.</p>
        <SignInForms />
        <Button onPress={signOut}>Sign out</Button>
      </div>
    </Dialog>
  );
}
