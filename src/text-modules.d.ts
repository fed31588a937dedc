// The files that the rules in wrangler.toml bundle as text.

declare module "*.css" {
  const text: string;
  export default text;
}

declare module "*.browser.js" {
  const text: string;
  export default text;
}

declare module "*/swagger-ui-bundle.js" {
  const text: string;
  export default text;
}
