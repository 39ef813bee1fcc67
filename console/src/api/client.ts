// Calls to the gateway. Paths, parameters, bodies and answers are checked against the OpenAPI document.
import createClient, { type Client } from 'openapi-fetch';

import { Refused } from '../../../client/src/http.js';
import { adminToken, noteRefused } from './session.js';
import type { paths, Problem } from './types.js';

export { isRefusal, nullIfNotFound, Refused } from '../../../client/src/http.js';

/** No final answer came, so a change may or may not have been made. */
export class Unanswered extends Error {}

const NO_ANSWER = 'The gateway does not answer.';

async function send(request: Request, timeoutSeconds: number): Promise<Response> {
  const token = request.headers.has('authorization') || request.url.endsWith('/auth/login') ? undefined : adminToken();
  if (token) request.headers.set('authorization', `Bearer ${token}`);
  const signal = AbortSignal.any([request.signal, AbortSignal.timeout(timeoutSeconds * 1000)]);
  const [response, body] = await fetch(request, { signal, cache: 'no-store' }).then(async (response) => [response, await response.blob()] as const).catch(() => Promise.reject(new Unanswered(NO_ANSWER)));
  // The body has been read already, so that a connection that breaks in the middle of it counts as no answer.
  if (response.ok) return new Response(body, response);
  if (response.status === 401 && token) noteRefused(token);
  const problem = await body.text().then((text) => JSON.parse(text) as Problem).catch(() => undefined);
  if (problem?.code && response.status < 500) throw new Refused(problem);
  throw new Unanswered(problem?.detail ?? `The gateway answered ${response.status}.`);
}

const clientWith = (timeoutSeconds: number): Client<paths> => createClient<paths>({ baseUrl: location.origin, fetch: (request) => send(request, timeoutSeconds) });

/** Its timeout is a little over the gateway's own for a summary or for remaking a sale. */
export const api = clientWith(35);
/** For the poll that tells whether the gateway is there. */
export const quickApi = clientWith(4);
/** For files and audits. */
export const slowApi = clientWith(310);

/** The body of an answer. Anything but a success has been thrown. */
export async function bodyOf<T>(call: Promise<{ data?: T }>): Promise<T> {
  const { data } = await call;
  if (data === undefined) throw new Unanswered(NO_ANSWER);
  return data;
}

/** The options that send a file as the body, in place of the text or JSON that the route's type has. */
export const fileBody = (file: File): { body: string; bodySerializer: () => File; headers: Record<string, string> } =>
  ({ body: '', bodySerializer: () => file, headers: { 'content-type': 'application/octet-stream' } });
