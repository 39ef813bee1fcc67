/** What a token says. The gateway checks it; here it only tells one buyer from the next, and when to get another. */
export function claimsOf(token: string): { sub?: string; exp?: number } {
  return partOf(token, 1);
}

export function algorithmOf(token: string): string | undefined {
  return partOf<{ alg: string }>(token, 0).alg;
}

function partOf<Fields>(token: string, index: number): Partial<Fields> {
  try {
    const bytes = atob(token.split('.')[index]?.replaceAll('-', '+').replaceAll('_', '/') ?? '');
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)))) ?? {};
  } catch {
    return {};
  }
}
