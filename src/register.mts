import "./integrations/unplugin/register.mjs";
