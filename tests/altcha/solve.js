// Solves the challenge in its argument with ALTCHA's own solver, and prints the payload that their widget would send.
import { solveChallenge } from 'altcha-lib';
import { deriveKey } from 'altcha-lib/algorithms/pbkdf2';

const challenge = JSON.parse(process.argv[2]);
console.log(btoa(JSON.stringify({ challenge, solution: await solveChallenge({ challenge, deriveKey }) })));
