import js from '@eslint/js';
import hooks from 'eslint-plugin-react-hooks';
import globals from 'globals';
import typescript from 'typescript-eslint';

export default typescript.config(
  { ignores: ['target', '.doorbuster', '**/dist', 'loadtest/goose', 'web/drop.js', 'web/room.js', 'web/drop-guest.js', 'web/console.js', 'web/verify.js', 'client/src/schema.ts'] },
  js.configs.recommended,
  { languageOptions: { globals: { ...globals.browser, process: false, Buffer: false, __ENV: false } } },
  {
    files: ['**/*.ts', '**/*.tsx'],
    extends: [typescript.configs.recommended],
    rules: { '@typescript-eslint/explicit-function-return-type': 'error' },
  },
  {
    files: ['console/**/*.ts', 'console/**/*.tsx'],
    plugins: { hooks },
    rules: { 'hooks/rules-of-hooks': 'error', 'hooks/exhaustive-deps': 'error' },
  },
);
