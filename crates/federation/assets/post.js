HTMLFormElement.prototype.submit.call(document.getElementById("saml"));
