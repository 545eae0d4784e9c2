export * from '@cellwork/net/http';
