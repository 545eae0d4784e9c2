// Node takes several times longer to load the package as a hundred files than as a few.

// What the client shares with the rest. None of it imports a module of Node's.
const PORTABLE =
  /src[\\/](address|byte-stream|contracts|contracts-http|messages|net-error|schema|http[\\/](file-names|json-text))\.ts$/;

export default {
  input: {
    index: 'src/index.ts',
    internal: 'src/internal.ts',
    'client/index': 'src/client/index.ts',
    'http/index': 'src/http/index.ts',
    'nats/index': 'src/nats/index.ts',
  },
  external: /^(node:|@)/,
  platform: 'neutral',
  logLevel: 'warn',
  output: {
    dir: 'dist',
    chunkFileNames: '[name].js',
    keepNames: true,
    minifyInternalExports: false,
    // Editors read the comments in the declarations.
    comments: { jsdoc: false },
    codeSplitting: {
      groups: [
        { name: 'portable', test: PORTABLE, priority: 1 },
        { name: 'core', minShareCount: 2 },
      ],
    },
  },
};
