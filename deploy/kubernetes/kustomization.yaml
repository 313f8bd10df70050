apiVersion: kustomize.config.k8s.io/v1beta1
kind: Kustomization
resources: [settings.yml, workers.yml, services.yml]
images:
  - name: edgewatch
    newName: edgewatch  # where you pushed it
    newTag: 0.1.0
