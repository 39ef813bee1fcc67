// One's own account.
import type { VNode } from 'preact';

import { api, bodyOf } from '../api/client.js';
import { signIn } from '../api/session.js';
import { FieldError } from '../forms/errors.js';
import { TextField } from '../forms/fields.js';
import { FormDialog } from '../forms/form.js';
import { useForm } from '../forms/state.js';
import { toast } from '../ui/toast.js';

export function ChangePasswordDialog(): VNode {
  const form = useForm(null, { password: '', new_password: '', again: '' });
  const change = async ({ again, ...body }: typeof form.values): Promise<void> => {
    if (again !== body.new_password) throw new FieldError('again', 'differs from the new password');
    signIn((await bodyOf(api.POST('/auth/password', { body }))).access_token);
    toast('Your password is changed, and you are signed out everywhere else.');
  };
  return (
    <FormDialog title="Change your password" state={form} label="Change" onSubmit={change} fieldByCode={{ forbidden: 'password' }}>
      <TextField {...form.field('password')} label="Current password" type="password" autocomplete="current-password" />
      <TextField {...form.field('new_password')} label="New password (at least 8 characters)" type="password" autocomplete="new-password" />
      <TextField {...form.field('again')} label="Once more" type="password" autocomplete="new-password" />
    </FormDialog>
  );
}
