/** What a token says. The gateway checks it; here it only tells one buyer from the next, and when to get another. */
export function claimsOf(token: string): { sub?: string; exp?: number } {
  try {
    const bytes = atob(token.split('.')[1]?.replaceAll('-', '+').replaceAll('_', '/') ?? '');
    return JSON.parse(new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0)))) ?? {};
  } catch {
    return {};
  }
}
