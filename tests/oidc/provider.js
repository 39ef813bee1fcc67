// A real OpenID provider on loopback. GET /sign-in/ACCOUNT/ALGORITHM plays a browser through the authorization code flow.
import { createHash, generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';

const issuer = `http://127.0.0.1:${process.argv[2]}`;
const [API, CALLBACK] = ['https://drops.shop.example', `${issuer}/callback`];
const ALGORITHMS = ['RS256', 'PS256', 'ES256', 'ES384', 'EdDSA', 'Ed25519'];
const KEYS = [['rsa', { modulusLength: 2048 }], ['ec', { namedCurve: 'P-256' }], ['ec', { namedCurve: 'P-384' }], ['ed25519']];

function phoneOf(account) {
  if (account === 'boss') return {};
  return { phone_number: account.startsWith('scalper') ? '+15550100' : '+15550199', phone_number_verified: account !== 'unverified' };
}

const provider = new Provider(issuer, {
  clients: ALGORITHMS.map((id) => ({ client_id: id, redirect_uris: [CALLBACK], token_endpoint_auth_method: 'none' })),
  jwks: { keys: KEYS.map((kind) => generateKeyPairSync(...kind).privateKey.export({ format: 'jwk' })) },
  cookies: { keys: ['only for this test'] },
  extraTokenClaims: (_, token) => phoneOf(token.accountId),
  features: {
    resourceIndicators: {
      defaultResource: () => API,
      useGrantedResource: () => true,
      getResourceServerInfo: (_, audience, client) => ({ audience, scope: 'buy', accessTokenFormat: 'jwt', jwt: { sign: { alg: client.clientId } } }),
    },
  },
});

async function signIn(account, client) {
  const [cookies, verifier] = [new Map(), 'v'.repeat(43)];
  const go = async (url, form) => {
    const headers = { cookie: [...cookies.values()].join('; ') };
    const response = await fetch(new URL(url, issuer), { method: form ? 'POST' : 'GET', body: form && new URLSearchParams(form), headers, redirect: 'manual' });
    response.headers.getSetCookie().forEach((cookie) => cookies.set(cookie.split('=')[0], cookie.split(';')[0]));
    return response.headers.get('location') ?? response.text();
  };
  const both = { client_id: client, redirect_uri: CALLBACK };
  const challenge = { code_challenge: createHash('sha256').update(verifier).digest('base64url'), code_challenge_method: 'S256' };
  let next = await go(`/auth?${new URLSearchParams({ ...both, ...challenge, response_type: 'code', scope: 'openid buy' })}`);
  for (const form of [{ prompt: 'login', login: account }, { prompt: 'consent' }]) next = await go(await go(next, form));
  return go('/token', { ...both, grant_type: 'authorization_code', code: new URL(next).searchParams.get('code'), code_verifier: verifier });
}

const asProvider = provider.callback();
createServer(async (request, response) => {
  const [, route, account, algorithm] = request.url.split('/');
  return route === 'sign-in' ? response.end(await signIn(account, algorithm)) : asProvider(request, response);
}).listen(process.argv[2], '127.0.0.1');
